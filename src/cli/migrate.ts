import { dirname, resolve } from 'node:path';
import { Option, type Command } from 'commander';
import type { Visibility } from '../manifests/profile.js';
import type { Migration } from '../migrate/migrate.js';
import type { Source } from '../migrate/source.js';
import { examples, headersFrom, readInput, repeated } from './arguments.js';
import { CommandError, usageError } from './exit.js';
import { note, print, printTable, show } from './output.js';

interface Options {
  out: string;
  name?: string;
  header?: string[];
  env?: string[];
  inspect?: boolean;
  visibility?: Visibility;
  force?: boolean;
  json?: boolean;
}

export function register(program: Command): void {
  program
    .command('migrate')
    .summary('write manifests for MCP servers that you already run')
    .description('Write an OSSA manifest for each MCP server, with secrets as ${VAR} references.')
    .argument('<source...>', 'a claude_desktop_config.json, a server’s URL, or -- and a command')
    .addOption(
      new Option('-o, --out <folder>', 'the manifests folder')
        .env('LEGATE_MANIFESTS')
        .default('manifests'),
    )
    .option('--name <id>', 'the agent’s id, for a URL or a command')
    .option('--header <"Name: value">', 'a header that the URL needs (repeatable)', repeated)
    .option('--env <name[=value]>', 'a variable that the command needs (repeatable)', repeated)
    .option('--inspect', 'start a config’s servers, and list their tools as capabilities')
    .addOption(
      new Option(
        '--visibility <level>',
        'who may call the agents (default: only the admin)',
      ).choices(['public', 'internal', 'private']),
    )
    .option('--force', 'replace manifests that exist')
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      examples(
        'legate migrate claude_desktop_config.json',
        'legate migrate https://mcp.example.com/mcp --header "Authorization: Bearer $TOKEN"',
        'legate migrate --name files -- npx -y @modelcontextprotocol/server-filesystem /srv/docs',
      ),
    )
    .action(run);
}

async function run(words: string[], options: Options): Promise<void> {
  const [first = '', ...rest] = words;
  const { migrate } = await import('../migrate/migrate.js');
  let migration: Migration;
  if (rest.length === 0 && (first === '-' || /\.jsonc?$/i.test(first))) {
    if (options.name || options.header || options.env) {
      throw usageError('--name, --header and --env are for a URL or a command, not a config file.');
    }
    const { readDesktopConfig } = await import('../migrate/source.js');
    const { sources, skipped } = readDesktopConfig((await readInput(first)).toString());
    const base = dirname(resolve(first));
    migration = await migrate(sources, { ...options, base, inspect: options.inspect === true });
    for (const { name, reason, isError } of skipped) {
      if (isError) migration.failed.push({ name, reason });
      else note(`${name} is left out. ${reason}`);
    }
  } else {
    const source = liveSource(first, rest, options);
    migration = await migrate([source], { ...options, base: process.cwd(), inspect: true });
  }
  show(options, migration, () => report(migration, options));
  for (const { name, reason } of migration.failed) note(`error: ${name || first}: ${reason}`);
  if (migration.failed.length > 0) throw new CommandError('');
}

function liveSource(first: string, args: string[], options: Options): Source {
  const { name = '', header = [], env = [] } = options;
  if (/^https?:\/\//i.test(first)) {
    if (args.length > 0 || !URL.canParse(first)) throw usageError('Give one valid URL.');
    return { name, transport: 'http', url: first, headers: headersFrom(header) };
  }
  const variables = env.map((setting) => {
    const [, key = '', value = process.env[key]] = /^([^=]*)(?:=(.*))?$/s.exec(setting) ?? [];
    if (value === undefined) throw usageError(`--env ${key} has no value, and ${key} is not set.`);
    return [key, value] as const;
  });
  return { name, transport: 'stdio', command: first, args, env: Object.fromEntries(variables) };
}

function report({ written, variables }: Migration, { out, visibility }: Options): void {
  if (written.length === 0) return;
  for (const { file, capabilities, warnings } of written) {
    print(`Wrote ${file}${capabilities > 0 ? ` (${capabilities} tools)` : ''}`);
    for (const warning of warnings) note(`warning: ${warning}`);
  }
  if (variables.length > 0) {
    print('\nSet these variables where the gateway runs. Their values were not written anywhere.');
    printTable(variables.map(({ name, origin }) => [name, `from ${origin}`]));
  }
  print(`\nPublish with: legate serve --manifests ${out}`);
  if (!visibility) print('Only the admin may call these agents, unless you add --visibility.');
}
