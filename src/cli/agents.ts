import type { Static } from '@sinclair/typebox';
import { Option, type Command } from 'commander';
import type { Agent } from '../client/resources.js';
import type { SearchQuery } from '../registry/query.js';
import type { FullAgent } from '../registry/view-schemas.js';
import { addRecordCommands } from './agent-record.js';
import { addReviewCommands } from './agent-reviews.js';
import { settingsFrom, withSettingFlags, type SettingFlags } from './agent-settings.js';
import { examples, list, number } from './arguments.js';
import { clientCommand, connect, type ConnectionOptions } from './connection.js';
import { usageError } from './exit.js';
import { listCommand, printList, type ListOptions } from './listing.js';
import { loadManifest, noteProblems } from './manifest-file.js';
import { note, oneLine, print, printFields, show } from './output.js';

interface AgentOptions extends ConnectionOptions, SettingFlags {
  id?: string;
  manifest?: string;
  scopes?: string[];
  disable?: true;
  enable?: true;
  approved?: boolean;
}

type SearchOptions = ListOptions & Omit<SearchQuery, 'limit'>;
type Listed = Static<typeof FullAgent>;

const FILTERS = [
  'capability',
  'tag',
  'category',
  'protocol',
  'pricingModel',
  'currency',
  'minPrice',
  'maxPrice',
  'minRating',
  'minSuccessRate',
  'verified',
  'approved',
  'mine',
] as const;
const SIZES = ['full', 'compact', 'fingerprint'];

export function register(program: Command): void {
  const agents = program.command('agents').description('publish, find and change agents');

  withSettingFlags(clientCommand(agents, 'add <url-or-file>'))
    .description('publish a running agent from its URL, or a manifest from a file')
    .option('--id <id>', 'its id (default: from its name)')
    .addHelpText(
      'after',
      examples(
        'legate agents add http://localhost:9999',
        'legate agents add agent.yaml --url http://localhost:9999 --auth platform_token',
        'legate agents add https://tools.example.com/mcp --protocol mcp --credentials key.json',
      ),
    )
    .action(add);

  listCommand(agents, 'list [words...]')
    .description('list agents, or search them')
    .option('--capability <id>', 'with this skill')
    .option('--tag <tag>', 'with this tag')
    .option('--category <name>', 'in this category')
    .option('--protocol <name>', 'speaking this protocol')
    .option('--pricing-model <name>', 'priced in this way')
    .option('--currency <code>', 'priced in this currency')
    .option('--min-price <amount>', 'costing at least this', number)
    .option('--max-price <amount>', 'costing at most this', number)
    .option('--min-rating <stars>', 'rated at least this, from 1 to 5', number)
    .option('--min-success-rate <share>', 'succeeding at least this often, from 0 to 1', number)
    .option('--verified', 'signed with a key pinned to its owner')
    .option('--approved', 'registered or approved by the operator')
    .option('--mine', 'owned by you')
    .addOption(new Option('--size <size>', 'of each result, with --json').choices(SIZES))
    .addHelpText('after', examples('legate agents list code review --min-success-rate 0.9'))
    .action(search);

  clientCommand(agents, 'show <id>')
    .description('show an agent')
    .action(async (id: string, options: ConnectionOptions) => {
      show(options, await connect(options).agents.get(id), printAgent);
    });

  withSettingFlags(clientCommand(agents, 'update <id>'))
    .description('change an agent’s settings or manifest')
    .option('--manifest <file>', 'a new manifest')
    .option('--scopes <list>', 'all the scopes that it is to have itself', list)
    .addOption(new Option('--disable', 'stop its keys and tokens').conflicts('enable'))
    .option('--enable', 'undo --disable')
    .option('--approved', 'let it be routed to by skill, and trust its claims (admin)')
    .option('--no-approved', 'undo --approved')
    .addHelpText('after', examples('legate agents update translator --visibility private'))
    .action(update);

  clientCommand(agents, 'remove <id>')
    .description('delete an agent and cancel its live tasks')
    .action(async (id: string, options: ConnectionOptions) => {
      await connect(options).agents.remove(id);
      show(options, { id, removed: true }, () => print(`Removed ${id}.`));
    });

  addRecordCommands(agents);
  addReviewCommands(agents);
}

async function add(source: string, options: AgentOptions): Promise<void> {
  const isUrl = /^https?:\/\//i.test(source);
  if (isUrl && options.url) throw usageError('--url goes with a file; give only one address.');
  if (/^[\w.-]+:\d+(\/|$)/.test(source)) throw usageError(`Did you mean http://${source}?`);
  const agent = await connect(options).agents.register({
    ...(await settingsFrom(options)),
    ...(isUrl ? { url: source } : { manifest: (await loadManifest(source)).text }),
    id: options.id,
  });
  show(options, agent, ({ id, url, visibility, apiKey, warnings }) => {
    noteProblems(source, { warnings });
    printFields({ id, url, visibility, apiKey });
    note('The key is the agent’s own, to check tokens and delegate. It is shown only this once.');
    const { brokered, held } = agent as Partial<Listed>;
    if (brokered && !held) note(`Try: legate send ${id} "Hello"`);
  });
}

function search(words: string[], options: SearchOptions): Promise<void> {
  const filters = Object.fromEntries(FILTERS.map((name) => [name, options[name]]));
  const query = { q: words.join(' ') || undefined, ...filters };
  const isSearch = Object.values(query).some((value) => value !== undefined);
  return printList<Listed>(options, {
    path: '/api/agents',
    query: { ...query, size: options.json ? options.size : undefined },
    empty: isSearch
      ? 'No agent matches.'
      : 'No agents found. Publish one with "legate agents add <url>".',
    columns: {
      ID: (agent) => agent.id,
      VISIBILITY: (agent) => (agent.held ? 'held' : agent.visibility),
      SKILLS: (agent) => oneLine(skillsOf(agent).join(' '), 30),
      PRICE: ({ price }) => price && `${price.amount} ${price.currency}/${price.per}`,
      SUCCESS: ({ reputation: { successRate, jobs } }) =>
        successRate === null ? undefined : `${Math.round(successRate * 100)}% of ${jobs}`,
      RATING: ({ reputation }) => reputation.rating?.toFixed(1),
      DESCRIPTION: (agent) => oneLine(agent.description, 50),
    },
  });
}

async function update(id: string, options: AgentOptions): Promise<void> {
  const { agents } = connect(options);
  const changes = {
    ...(await settingsFrom(options, async () => (await agents.get(id)).executionAuth)),
    scopes: options.scopes,
    approved: options.approved,
    disabled: options.enable ? false : options.disable,
  };
  let agent: Agent | undefined;
  if (options.manifest) {
    agent = await agents.putManifest(id, (await loadManifest(options.manifest)).text);
    noteProblems(options.manifest, agent);
  }
  if (Object.values(changes).some((value) => value !== undefined)) {
    agent = await agents.update(id, changes);
    noteProblems(id, agent);
  }
  if (!agent) throw usageError('Name something to change.');
  show(options, agent, printAgent);
}

function printAgent(agent: Agent): void {
  printFields({ ...agent, skills: skillsOf(agent), warnings: undefined });
}

function skillsOf(agent: Pick<Agent, 'skills'>): string[] {
  return agent.skills?.map((skill) => skill.id) ?? [];
}
