import Big from 'big.js';
import { accountOf, ADMIN_ID } from '../identity/principal.js';
import { DAY_MS } from '../policy/limits/periods.js';
import type { IndexEntry, Store, Write } from '../store/store.js';
import type { TaskRecord } from '../tasks/record.js';
import { DECIMALS, type Charge } from './charge.js';

const KEPT_DAYS = 400;
const ROWS_AT_ONCE = 200;
const SCALE = new Big(10).pow(DECIMALS);

/** A decimal takes two counters, since one would run out of digits. */
const FIELDS = ['tasks', 'unpriced', 'units', 'units.', 'amount', 'amount.'] as const;

/** All the tasks of one consumer with one provider that ended on one day. */
export interface Row {
  /** Days since the epoch, in UTC. */
  day: number;
  consumerId: string;
  agentId: string;
  currency: string;
}

export interface Sums {
  tasks: number;
  /** Tasks for which the manifest gave no base price. They add nothing to `amount`. */
  unpricedTasks: number;
  units: Big;
  amount: Big;
}

/** The rows in which an account or its agents are a party. The admin's index has them all. */
const rowsOf = (account: string) => `usage-rows:{${account}}`;
const memberOf = (row: Row) => [row.day, row.consumerId, row.agentId, row.currency].join(':');
const counterKey = (row: Row, field: string) => `usage:{${row.agentId}}:${memberOf(row)}:${field}`;

export function dayOf(time: number): number {
  return Math.floor(time / DAY_MS);
}

/** The writes that add a finished task to the daily sums. */
export function enter(task: TaskRecord, currency: string, { units, amount }: Charge): Write[] {
  const day = dayOf(task.updatedAt);
  const row = { day, consumerId: task.consumer.id, agentId: task.provider.id, currency };
  const ttlMs = (KEPT_DAYS + 1) * DAY_MS;
  const values = [1, amount ? 0 : 1, ...split(units), ...split(amount ?? new Big(0))];
  const writes = FIELDS.flatMap((field, position): Write[] => {
    const by = values[position];
    return by ? [{ op: 'increment', key: counterKey(row, field), by, ttlMs }] : [];
  });
  for (const account of new Set([ADMIN_ID, accountOf(task.consumer), accountOf(task.provider)])) {
    const key = rowsOf(account);
    writes.push(
      { op: 'index', key, member: memberOf(row), score: day, ttlMs },
      { op: 'trim', key, below: day - KEPT_DAYS + 1 },
    );
  }
  return writes;
}

export async function* readRows(
  store: Store,
  query: { account: string; fromDay: number; toDay: number; matches: (row: Row) => boolean },
): AsyncGenerator<Row & Sums> {
  const bounds = { min: query.fromDay, max: query.toDay, limit: ROWS_AT_ONCE };
  let after: IndexEntry | undefined;
  do {
    const entries = await store.range(rowsOf(query.account), { ...bounds, after });
    const rows = entries.map(rowAt).filter(query.matches);
    yield* await Promise.all(rows.map((row) => withSums(store, row)));
    after = entries.length === ROWS_AT_ONCE ? entries.at(-1) : undefined;
  } while (after);
}

function rowAt({ member, score: day }: IndexEntry): Row {
  const [, consumerId = '', agentId = '', currency = ''] = member.split(':');
  return { day, consumerId, agentId, currency };
}

async function withSums(store: Store, row: Row): Promise<Row & Sums> {
  const [tasks = 0, unpriced = 0, ...decimals] = await store.get(
    FIELDS.map((field) => counterKey(row, field)),
  );
  const join = ([whole = '0', fraction = '0']: (string | undefined)[]) =>
    new Big(fraction).div(SCALE).plus(whole);
  return {
    ...row,
    tasks: Number(tasks),
    unpricedTasks: Number(unpriced),
    units: join(decimals),
    amount: join(decimals.slice(2)),
  };
}

function split(value: Big): [whole: number, fraction: number] {
  const whole = value.round(0, Big.roundDown);
  return [whole.toNumber(), value.minus(whole).times(SCALE).toNumber()];
}
