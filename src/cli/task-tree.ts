import type { TaskTree } from '../client/resources.js';
import { oneLine } from './output.js';

/** Draws a delegation tree, one hop a line, in aligned columns. */
export function formatTree(root: TaskTree): string {
  const rows = [...rowsOf(root, '', '')];
  const widest = (column: number) => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  const widths = rows[0]?.map((_, column) => widest(column)) ?? [];
  return rows
    .map((row) => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)))
    .map((row) => row.join('  ').trimEnd())
    .join('\n');
}

function* rowsOf(task: TaskTree, branch: string, indent: string): Generator<string[]> {
  const notice = task.cancelNotice;
  const reason = notice?.reason ? `: ${oneLine(notice.reason, 200)}` : '';
  yield [
    branch + task.agentId,
    task.status,
    task.id,
    `[${task.scopes.join(' ')}]`,
    notice ? `cancel ${notice.status}${reason}` : '',
  ];
  for (const [index, child] of task.children.entries()) {
    const isLast = index === task.children.length - 1;
    yield* rowsOf(child, indent + (isLast ? '└─ ' : '├─ '), indent + (isLast ? '   ' : '│  '));
  }
}
