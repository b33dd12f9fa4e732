import { Type, type Static } from '@sinclair/typebox';
import Big from 'big.js';
import { TaskState } from '../a2a/model.js';
import { HOUR_MS } from '../policy/limits/periods.js';
import { oneOf } from '../schema.js';
import type { TaskRecord } from '../tasks/record.js';
import { WAIVERS, type Price } from '../tasks/terms.js';

/** Units and amounts are exact to this many decimal places. */
export const DECIMALS = 9;

export const Decimal = Type.String({ description: 'An exact decimal number.' });

export const Cost = Type.Object({
  units: Decimal,
  amount: Type.Optional(Decimal),
  currency: Type.String(),
  waiver: Type.Optional(oneOf(WAIVERS)),
});

export interface Charge {
  /** Tasks or hours, weighted by the outcome. */
  units: Big;
  /** Absent when the manifest gives no base price. */
  amount?: Big;
}

/** What a finished task costs. It depends on the record alone, so it is the same at every reading. */
export function chargeOf(task: TaskRecord, price: Price): Charge {
  const workedMs = (task.endedAt ?? task.updatedAt) - (task.assignedAt ?? task.createdAt);
  const chargedMs = Math.min(Math.max(0, workedMs), price.reservedMs ?? Infinity);
  return chargeFor(price, multiplierOf(task, price), chargedMs);
}

/** The charge as a task shows it, once it has one. */
export function costOf(task: TaskRecord): Static<typeof Cost> | undefined {
  const price = task.terms?.price;
  if (!price || task.endedAt === undefined) return undefined;
  const { units, amount } = chargeOf(task, price);
  const waiver = units.eq(0) ? undefined : price.waiver;
  return { units: units.toFixed(), amount: amount?.toFixed(), currency: price.currency, waiver };
}

/** The most that a task can cost, if it takes this long. */
export function highestCharge(price: Price, durationMs: number): Charge {
  return chargeFor(price, highestMultiplier(price), durationMs);
}

export function highestMultiplier({ multipliers }: Price): number {
  return Math.max(multipliers?.success ?? 1, multipliers?.partial ?? 0, multipliers?.failure ?? 0);
}

function chargeFor(price: Price, multiplier: number, durationMs: number): Charge {
  // Dividing last keeps the rounding of the hours out of the amount.
  const timesUnits = (value: Big) =>
    (price.model === 'hourly' ? value.times(durationMs).div(HOUR_MS) : value)
      .times(multiplier)
      .round(DECIMALS);
  const perUnit =
    price.perUnit === undefined ? undefined : new Big(price.waiver ? 0 : price.perUnit);
  return { units: timesUnits(new Big(1)), amount: perUnit && timesUnits(perUnit) };
}

function multiplierOf(task: TaskRecord, { model, multipliers = {} }: Price): number {
  const { success = 1, partial = success, failure = 0 } = multipliers;
  // Nothing is owed for work that never began, or that the gateway could not carry.
  if (!task.assigned || task.failure !== undefined) return 0;
  switch (task.state) {
    case TaskState.completed:
      return task.flags?.length ? partial : success;
    case TaskState.failed:
      return failure;
    case TaskState.canceled:
      return model === 'hourly' || model === 'usage' ? success : 0;
    default:
      return 0;
  }
}
