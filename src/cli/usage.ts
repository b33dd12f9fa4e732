import { Option, type Command } from 'commander';
import { route } from '../client/transport.js';
import type { UsageReport } from '../usage/report.js';
import type { TreeUsage } from '../usage/tree.js';
import { examples } from './arguments.js';
import { clientCommand, connect, type ConnectionOptions } from './connection.js';
import { note, print, printTable, show } from './output.js';

interface UsageOptions extends ConnectionOptions {
  by?: string;
  from?: string;
  to?: string;
  agent?: string;
  consumer?: string;
  task?: string;
}

export function register(program: Command): void {
  clientCommand(program, 'usage')
    .description('show what finished tasks cost')
    .addOption(
      new Option('--by <group>', 'default: provider').choices(['provider', 'consumer', 'day']),
    )
    .option('--from <day>', 'the first day, as 2026-01-31; default: the last 30 days')
    .option('--to <day>', 'the last day')
    .option('--agent <id>', 'only this provider')
    .option('--consumer <id>', 'only this consumer')
    .addOption(
      new Option('--task <id>', 'one task and all that it delegated').conflicts([
        'by',
        'from',
        'to',
        'agent',
        'consumer',
      ]),
    )
    .addHelpText('after', examples('legate usage --by consumer', 'legate usage --task <task>'))
    .action(async (options: UsageOptions) => {
      const client = connect(options);
      const { by, from, to, agent: agentId, consumer: consumerId, task } = options;
      if (task) {
        const tree = await client.request<TreeUsage>('GET', route`/api/tasks/${task}/usage`);
        return show(options, tree, printTree);
      }
      const query = { by, from, to, agentId, consumerId };
      show(options, await client.request<UsageReport>('GET', '/api/usage', { query }), printReport);
    });
}

function printReport({ by, from, to, items }: UsageReport): void {
  if (items.length === 0) return note(`No task of a priced agent ended from ${from} to ${to}.`);
  printTable([
    [by.toUpperCase(), 'TASKS', 'UNITS', 'AMOUNT', 'CURRENCY'],
    ...items.map((item) => [item.id, String(item.tasks), item.units, item.amount, item.currency]),
  ]);
  note(`From ${from} to ${to}, in UTC.`);
  if (items.some(({ unpricedTasks }) => unpricedTasks > 0)) {
    note('Tasks whose manifest gives no base price add units, and no amount.');
  }
}

function printTree({ tasks, totals, budget }: TreeUsage): void {
  const rows = tasks.map(({ taskId, agentId, units, amount, currency, recorded, waiver }) => [
    taskId,
    agentId,
    units,
    amount,
    currency,
    recorded ? (waiver ?? '') : 'running',
  ]);
  if (rows.length === 0) note('No task of this tree has a price.');
  else printTable([['TASK', 'AGENT', 'UNITS', 'AMOUNT', 'CURRENCY', 'NOTE'], ...rows]);
  for (const { amount, currency } of totals) print(`Total: ${amount} ${currency}`);
  if (budget) print(`Budget: ${budget.remaining} of ${budget.amount} ${budget.currency} left`);
}
