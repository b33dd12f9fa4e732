import type { Static } from '@sinclair/typebox';
import type { Command } from 'commander';
import { route } from '../client/transport.js';
import type { CheckView, RatingView, ReputationView } from '../reputation/view.js';
import { count, examples, list, repeated } from './arguments.js';
import { clientCommand, connect, type ConnectionOptions } from './connection.js';
import { CommandError, usageError } from './exit.js';
import { listCommand, printList, type ListOptions } from './listing.js';
import { note, print, printFields, printTable, show } from './output.js';

interface CheckOptions extends ConnectionOptions {
  skills?: string[];
  input?: string[];
  timeout?: number;
}

interface Version {
  revision: number;
  version: string;
  status: string;
  createdAt: string;
  breakingChanges: string[];
}

/** The gateway bounds each trial, so the command waits for as many as there may be. */
const CHECK_WAIT_MS = 60 * 60 * 1000;

/** Adds the commands about an agent's past: what it was, what it did and what is said of it. */
export function addRecordCommands(agents: Command): void {
  clientCommand(agents, 'check <id>')
    .summary('try an agent’s skills, and record the result')
    .description('Send each skill a real task, and record the result. Exits 1 unless it passes.')
    .option('--skills <ids>', 'try only these', list)
    .option('--input <skill=value>', 'the JSON or text to send a skill (repeatable)', repeated)
    .option('--timeout <seconds>', 'the wait for each skill (default: 30)', count)
    .addHelpText('after', examples(`legate agents check shop --input 'find={"order":"123456"}'`))
    .action(check);

  clientCommand(agents, 'reputation <id>')
    .description('show what the gateway has measured of an agent')
    .action(async (id: string, options: ConnectionOptions) => {
      const path = route`/api/agents/${id}/reputation`;
      const record = await connect(options).request<Static<typeof ReputationView>>('GET', path);
      show(options, record, ({ measured, sla, check: last, selfDeclared }) => {
        const verdict = last && `${last.passed ? 'passed' : 'did not pass'} at ${last.checkedAt}`;
        const all = { ...measured, sla, check: verdict, 'self-declared': selfDeclared };
        printFields(Object.fromEntries(Object.entries(all).filter(([, value]) => value !== null)));
      });
    });

  clientCommand(agents, 'rate <task-id> <stars>')
    .description('rate the agent that did a task of yours, from 1 to 5')
    .option('--comment <text>', 'shown to all who can see the agent')
    .action(rate);

  listCommand(agents, 'history <id>')
    .description('list an agent’s manifests, newest first')
    .action((id: string, options: ListOptions) =>
      printList<Version>(options, {
        path: route`/api/agents/${id}/manifest/history`,
        empty: 'It has no history.',
        columns: {
          REVISION: ({ revision }) => String(revision),
          VERSION: ({ version }) => version,
          STATUS: ({ status }) => status,
          SINCE: ({ createdAt }) => createdAt,
          BREAKS: ({ breakingChanges }) => breakingChanges.join(' '),
        },
      }),
    );
}

async function check(id: string, options: CheckOptions): Promise<void> {
  const inputs = Object.fromEntries((options.input ?? []).map(inputOf));
  const result = await connect(options).request<Static<typeof CheckView>>(
    'POST',
    route`/api/agents/${id}/check`,
    {
      body: { skills: options.skills, inputs, timeoutSeconds: options.timeout },
      signal: AbortSignal.timeout(CHECK_WAIT_MS),
    },
  );
  show(options, result, ({ skills }) => {
    printTable(skills.map((skill) => [skill.id, skill.result, skill.reason ?? '']));
    if (skills.every((skill) => skill.result === 'skipped')) note('No skill was tried.');
  });
  if (!result.passed) throw new CommandError('');
}

function inputOf(flag: string): [string, unknown] {
  const [, skill, value] = /^([^=]+)=(.+)$/s.exec(flag) ?? [];
  if (!skill || !value) throw usageError('--input takes skill=value.');
  if (!/^\s*[[{]/.test(value)) return [skill, value];
  try {
    return [skill, JSON.parse(value)];
  } catch {
    throw usageError(`The input for ${skill} begins like JSON, but is not valid JSON.`);
  }
}

async function rate(
  taskId: string,
  stars: string,
  options: ConnectionOptions & { comment?: string },
): Promise<void> {
  if (!/^[1-5]$/.test(stars)) throw usageError('The stars are a whole number from 1 to 5.');
  const rating = await connect(options).request<Static<typeof RatingView>>(
    'POST',
    route`/api/tasks/${taskId}/rating`,
    { body: { stars: Number(stars), comment: options.comment } },
  );
  show(options, rating, ({ counted }) =>
    print(counted ? 'Rated.' : 'Rated, but ratings of your own agents do not count.'),
  );
}
