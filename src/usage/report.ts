import { Type, type Static } from '@sinclair/typebox';
import { accountOf, type Caller } from '../identity/principal.js';
import { DAY_MS } from '../policy/limits/periods.js';
import { fields, oneOf } from '../schema.js';
import type { Services } from '../services.js';
import { invalidField } from '../validation.js';
import { Decimal } from './charge.js';
import { dayOf, readRows, type Row, type Sums } from './ledger.js';

const DEFAULT_DAYS = 30;

const Day = Type.String({ format: 'date', description: 'A day in UTC, inclusive.' });
const Grouping = oneOf(['provider', 'consumer', 'day']);

export const UsageQuery = fields({
  by: Type.Optional(Grouping),
  from: Type.Optional(Day),
  to: Type.Optional(Day),
  agentId: Type.Optional(Type.String({ description: 'The provider.' })),
  consumerId: Type.Optional(Type.String()),
});

export const UsageReport = Type.Object({
  by: Grouping,
  from: Day,
  to: Day,
  items: Type.Array(
    Type.Object({
      id: Type.String({ description: 'The provider, the consumer or the day.' }),
      currency: Type.String(),
      tasks: Type.Integer(),
      units: Decimal,
      amount: Type.Optional(Decimal),
      unpricedTasks: Type.Integer({ description: 'Tasks whose manifest gave no base price.' }),
    }),
  ),
  nextCursor: Type.Null(),
});

export type UsageReport = Static<typeof UsageReport>;

const dateOf = (day: number) => new Date(day * DAY_MS).toISOString().slice(0, 10);

/** Sums what the caller may see: a user its own and its agents' tasks, and an agent its own. */
export async function reportUsage(
  { store, now }: Services,
  caller: Caller,
  { by = 'provider', from, to, agentId, consumerId }: Static<typeof UsageQuery>,
): Promise<UsageReport> {
  const toDay = dayOf(to ? Date.parse(to) : now());
  const fromDay = from ? dayOf(Date.parse(from)) : toDay - DEFAULT_DAYS + 1;
  if (fromDay > toDay) throw invalidField('from', 'must not be later than to');
  const matches = (row: Row) =>
    (caller.type !== 'agent' || row.agentId === caller.id || row.consumerId === caller.id) &&
    row.agentId === (agentId ?? row.agentId) &&
    row.consumerId === (consumerId ?? row.consumerId);

  const groups = new Map<string, Sums & { id: string; currency: string }>();
  for await (const row of readRows(store, {
    account: accountOf(caller),
    fromDay,
    toDay,
    matches,
  })) {
    const id = { provider: row.agentId, consumer: row.consumerId, day: dateOf(row.day) }[by];
    const key = `${id} ${row.currency}`;
    const sums = groups.get(key);
    groups.set(key, {
      id,
      currency: row.currency,
      tasks: row.tasks + (sums?.tasks ?? 0),
      units: row.units.plus(sums?.units ?? 0),
      amount: row.amount.plus(sums?.amount ?? 0),
      unpricedTasks: row.unpricedTasks + (sums?.unpricedTasks ?? 0),
    });
  }
  const items = [...groups]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([, group]) => ({
      ...group,
      units: group.units.toFixed(),
      amount: group.tasks > group.unpricedTasks ? group.amount.toFixed() : undefined,
    }));
  return { by, from: dateOf(fromDay), to: dateOf(toDay), items, nextCursor: null };
}
