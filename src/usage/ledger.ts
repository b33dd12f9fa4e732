import Big from 'big.js';
import { LRUCache } from 'lru-cache';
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

export interface Entry extends Charge {
  task: TaskRecord;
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

/** Adds finished tasks to the daily sums. */
export class Ledger {
  /** Counters that were given an expiry and listed a moment ago, which need not be done again. */
  readonly #established = new LRUCache<string, true>({ max: 10_000, ttl: 10_000 });

  writesFor(entry: Entry): Write[] {
    const row = rowOf(entry);
    const increments = incrementsOf(entry);
    if (increments.every(({ key }) => this.#established.has(key))) return increments;
    const ttlMs = (KEPT_DAYS + 1) * DAY_MS;
    const { consumer, provider } = entry.task;
    const indexes = [...new Set([ADMIN_ID, accountOf(consumer), accountOf(provider)])].map(rowsOf);
    return [
      ...increments.map((write) => ({ ...write, ttlMs })),
      ...indexes.flatMap((key): Write[] => [
        { op: 'index', key, member: memberOf(row), score: row.day, ttlMs },
        { op: 'trim', key, below: row.day - KEPT_DAYS + 1 },
      ]),
    ];
  }

  /** Call once the writes of an entry are stored. */
  confirm(entry: Entry): void {
    for (const { key } of incrementsOf(entry)) {
      if (!this.#established.has(key)) this.#established.set(key, true);
    }
  }
}

function rowOf({ task, currency }: Entry): Row {
  return {
    day: dayOf(task.updatedAt),
    consumerId: task.consumer.id,
    agentId: task.provider.id,
    currency,
  };
}

function incrementsOf(entry: Entry): (Write & { op: 'increment' })[] {
  const { units, amount } = entry;
  const row = rowOf(entry);
  const values = [1, amount ? 0 : 1, ...split(units), ...split(amount ?? new Big(0))];
  return FIELDS.flatMap((field, position) => {
    const by = values[position];
    return by ? [{ op: 'increment', key: counterKey(row, field), by } as const] : [];
  });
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
