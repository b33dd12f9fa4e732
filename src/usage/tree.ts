import { Type, type Static } from '@sinclair/typebox';
import Big from 'big.js';
import type { Store } from '../store/store.js';
import type { Journal } from '../tasks/journal.js';
import type { TaskRecord } from '../tasks/record.js';
import { describeTask, type Viewer } from '../tasks/view.js';
import { describeBudget } from './budget.js';
import { Cost, costOf, Decimal } from './charge.js';

const MONEY = { amount: Decimal, currency: Type.String() };

export const TreeUsage = Type.Object({
  taskId: Type.String(),
  budget: Type.Optional(Type.Object({ ...MONEY, committed: Decimal, remaining: Decimal })),
  totals: Type.Array(Type.Object(MONEY)),
  tasks: Type.Array(
    Type.Object({
      taskId: Type.String(),
      agentId: Type.String(),
      model: Type.String(),
      recorded: Type.Boolean({ description: 'False until the task ends.' }),
      ...Cost.properties,
      units: Type.Optional(Decimal),
    }),
  ),
});

export type TreeUsage = Static<typeof TreeUsage>;

/** What a task and its descendants cost. Tasks of agents without pricing are left out. */
export async function describeTreeUsage(
  { store, journal }: { store: Store; journal: Journal },
  top: TaskRecord,
  viewer: Viewer,
): Promise<TreeUsage> {
  const [budget, tree] = await Promise.all([describeBudget(store, top), flatten(journal, top)]);
  const totals = new Map<string, Big>();
  const tasks = tree.flatMap((task) => {
    const price = task.terms?.price;
    if (!price) return [];
    const { model, currency } = price;
    const cost = costOf(task);
    if (cost?.amount) totals.set(currency, new Big(cost.amount).plus(totals.get(currency) ?? 0));
    const { agentId } = describeTask(task, viewer);
    return { taskId: task.id, agentId, model, currency, recorded: cost !== undefined, ...cost };
  });
  return {
    taskId: top.id,
    budget,
    totals: [...totals].map(([currency, amount]) => ({ currency, amount: amount.toFixed() })),
    tasks,
  };
}

async function flatten(journal: Journal, task: TaskRecord): Promise<TaskRecord[]> {
  const children = await journal.readChildren(task);
  return [
    task,
    ...(await Promise.all(children.map(({ value }) => flatten(journal, value)))).flat(),
  ];
}
