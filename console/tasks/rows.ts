import type { TaskTree } from '../api/resources.js';

/** One line of the timeline. */
export interface Row {
  task: TaskTree;
  parent?: Row;
  depth: number;
  /** Among the siblings that are shown, from 1. */
  position: number;
  siblings: number;
  /** Absent for a task with no children to show. */
  isOpen?: boolean;
}

export function tasksOf(tree: TaskTree): TaskTree[] {
  return [tree, ...tree.children.flatMap(tasksOf)];
}

/** The tree with only the tasks that match, and those that lead to them. The root always stays. */
export function prune(tree: TaskTree, matches: (task: TaskTree) => boolean): TaskTree {
  const children = tree.children
    .map((child) => prune(child, matches))
    .filter((child) => child.children.length > 0 || matches(child));
  return { ...tree, children };
}

export function rowsOf(tree: TaskTree, closed: ReadonlySet<string>): Row[] {
  const rows: Row[] = [];
  const visit = (task: TaskTree, position: number, parent?: Row) => {
    const row: Row = {
      task,
      parent,
      position,
      depth: parent ? parent.depth + 1 : 0,
      siblings: parent?.task.children.length ?? 1,
      isOpen: task.children.length > 0 ? !closed.has(task.id) : undefined,
    };
    rows.push(row);
    if (row.isOpen) task.children.forEach((child, index) => visit(child, index + 1, row));
  };
  visit(tree, 1);
  return rows;
}

/** From the child of the root down to the row itself. */
export function lineageOf(row: Row): Row[] {
  return row.parent ? [...lineageOf(row.parent), row] : [];
}
