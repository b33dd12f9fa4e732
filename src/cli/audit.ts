import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import type { Command } from 'commander';
import type { AuditEntry } from '../audit/entry.js';
import { examples } from './arguments.js';
import { clientCommand, connect, type ConnectionOptions } from './connection.js';
import { CommandError } from './exit.js';
import { listCommand, printList, type ListOptions } from './listing.js';
import { oneLine, print, toJson } from './output.js';

type Filters = Partial<Record<'type' | 'actor' | 'agent' | 'task' | 'from' | 'to', string>>;

export function register(program: Command): void {
  const audit = program
    .command('audit')
    .description('read the audit trail (admin, or the scope read:audit)')
    .addHelpText(
      'after',
      examples(
        'legate audit list --type task.denied',
        'legate audit export --from 2026-01-01 > audit.jsonl',
      ),
    );

  withFilters(listCommand(audit))
    .description('list entries, newest first')
    .action((options: ListOptions & Filters) =>
      printList<AuditEntry>(options, {
        path: '/api/audit',
        query: queryOf(options),
        empty: 'No entry matches.',
        columns: {
          TIME: (entry) => entry.time,
          TYPE: (entry) => entry.type,
          ACTOR: (entry) => entry.actor?.id ?? 'gateway',
          AGENT: (entry) => entry.agentId,
          TASK: (entry) => entry.taskId,
          DETAILS: (entry) => entry.details && oneLine(JSON.stringify(entry.details), 80),
        },
      }),
    );

  withFilters(clientCommand(audit, 'export'))
    .description('print entries as JSON Lines, oldest first')
    .action(async (options: ConnectionOptions & Filters) => {
      // An export may take longer than the client's usual timeout.
      const { signal } = new AbortController();
      const request = { query: queryOf(options), signal };
      const { body } = await connect(options).send('GET', '/api/audit/export', request);
      try {
        for await (const line of createInterface(Readable.from(body ?? []))) {
          print(toJson(JSON.parse(line), 0));
        }
      } catch (error) {
        throw new CommandError(`The export is incomplete: ${(error as Error).message}.`);
      }
    });
}

function withFilters(command: Command): Command {
  return command
    .option('--type <type>', 'a type such as token.issued, or its first part')
    .option('--actor <id>', 'the actor, or anyone in the actor chain')
    .option('--agent <id>', 'the agent concerned')
    .option('--task <id>', 'a task; a root task matches its whole tree')
    .option('--from <time>', 'a day in UTC, or an ISO 8601 time')
    .option('--to <time>', 'the same, inclusive');
}

function queryOf({ type, actor, agent, task, from, to }: Filters) {
  return { type, actorId: actor, agentId: agent, taskId: task, from, to };
}
