import type { TaskTree } from '../client/resources.js';
import { aligned, oneLine } from './output.js';

/** Draws a delegation tree, one hop a line, in aligned columns. */
export function formatTree(root: TaskTree): string {
  return aligned([...rowsOf(root, '', '')]).join('\n');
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
