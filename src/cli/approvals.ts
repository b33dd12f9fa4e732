import type { Command } from 'commander';
import type { Part } from '../a2a/model.js';
import { route } from '../client/transport.js';
import type { Approval } from '../policy/approvals/approvals.js';
import { examples } from './arguments.js';
import { clientCommand, connect, type ConnectionOptions } from './connection.js';
import { CommandError } from './exit.js';
import { listCommand, printList, type ListOptions } from './listing.js';
import { oneLine, print, printFields, show } from './output.js';

const DECISIONS = { approve: 'let a waiting task go ahead', deny: 'reject a waiting task' };

export function register(program: Command): void {
  const approvals = program
    .command('approvals')
    .description('decide on tasks that wait for approval')
    .addHelpText(
      'after',
      examples('legate approvals list', 'legate approvals deny <task> --reason "Over the limit"'),
    );

  listCommand(approvals)
    .description('list the tasks that wait, oldest first')
    .option('--agent <id>', 'only those for this agent')
    .action((options: ListOptions & { agent?: string }) =>
      printList<Approval>(options, {
        path: '/api/approvals',
        query: { agentId: options.agent },
        empty: 'No task is waiting for approval.',
        columns: {
          TASK: (one) => one.taskId,
          AGENT: (one) => one.agentId,
          SKILL: (one) => one.skillId,
          'ASKED BY': chainOf,
          YOURS: (one) => (one.mayDecide ? 'yes' : 'no'),
          REQUEST: (one) => oneLine(textOf(one.parts), 50),
        },
      }),
    );

  clientCommand(approvals, 'show <task>')
    .description('show the whole request of a waiting task')
    .action(async (id: string, options: ConnectionOptions) => {
      for await (const one of connect(options).paginate<Approval>('/api/approvals')) {
        if (one.taskId !== id) continue;
        return show(options, one, ({ parts, consumer, ...rest }) => {
          printFields({ ...rest, consumer: consumer.id, actorChain: chainOf(one) });
          print(`\n${textOf(parts)}`);
        });
      }
      throw new CommandError(`No task with the id ${id} is waiting for approval.`);
    });

  for (const [action, description] of Object.entries(DECISIONS)) {
    clientCommand(approvals, `${action} <task>`)
      .description(description)
      .option('--reason <text>', 'for the audit trail; a denial’s reaches the requester too')
      .action(async (id: string, options: ConnectionOptions & { reason?: string }) => {
        const path = route`/api/approvals/${id}/${action}`;
        const body = { reason: options.reason };
        const answer = await connect(options).request<{ decision: string }>('POST', path, { body });
        show(options, answer, ({ decision }) => print(`Task ${id} is ${decision}.`));
      });
  }
}

function chainOf({ actorChain }: Approval): string {
  return actorChain.map(({ id }) => id).join(' > ');
}

function textOf(parts: Approval['parts']): string {
  const describe = ({ text, data, url, filename }: Part) =>
    text ??
    (data === undefined ? `[file ${url ?? filename ?? 'without a name'}]` : JSON.stringify(data));
  return (parts as Part[]).map(describe).join('\n');
}
