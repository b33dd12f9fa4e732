import Big from 'big.js';
import { LegateError } from '../errors.js';
import type { Limits } from '../limits.js';
import type { Application } from '../policy/admission.js';
import { HOUR_MS } from '../policy/limits/periods.js';
import type { Services } from '../services.js';
import type { Store, Write } from '../store/store.js';
import { taskKey } from '../tasks/keys.js';
import { rootIdOf, type TaskRecord } from '../tasks/record.js';
import type { Money } from '../tasks/terms.js';
import { longestLifeMs } from '../tasks/transition.js';
import { invalidField } from '../validation.js';
import { DECIMALS, highestCharge, highestMultiplier } from './charge.js';

const HEADER = 'Legate-Budget';
const BUDGET = /^(\d{1,12}(?:\.\d{1,9})?) +([A-Z]{3}|credits)$/;
/** A counter is a safe integer. */
const COUNTER_DIGITS = 15;

/** The hourly tasks under a budget, scored by when their reserved time may run out. */
export const HOURLY_TASKS = 'hours-due:{tasks}';

export function reviewAt(taskId: string, time: number): Write {
  return { op: 'index', key: HOURLY_TASKS, member: taskId, score: time };
}

/** Gives a new task the budget that its request sets, or that of its tree. */
export function assignBudget({ task, parent, options, followUp }: Application): void {
  if (followUp) return;
  if (parent && options.budget !== undefined) {
    throw invalidField(HEADER, 'can be set only on a root task');
  }
  const budget = parent ? parent.value.terms?.budget : readBudget(options.budget);
  if (budget) task.terms = { ...task.terms, budget };
}

/** Reserves the most that a task or its first hour can cost, in the commit that creates it. */
export function reserve({ task, agent, reservations, commits }: Application, limits: Limits): void {
  const { budget, price } = task.terms ?? {};
  if (!budget || !price || price.waiver) return;
  const refusal = (why: string) =>
    new LegateError(
      'budget_exceeded',
      `The budget of ${budget.amount} ${budget.currency} cannot cover this task: ${why}.`,
      { details: { budget: budget.amount, currency: budget.currency } },
    );
  const firstMs = Math.min(HOUR_MS, task.deadlineAt - task.createdAt);
  const { amount } = highestCharge(price, firstMs);
  if (!amount) throw refusal(`the agent ${agent.id} charges, but states no price`);
  if (amount.eq(0)) return;
  if (price.currency !== budget.currency) {
    throw refusal(`the agent ${agent.id} charges in ${price.currency}`);
  }
  price.reserved = toSteps(amount, budget);
  if (price.model === 'hourly') {
    price.reservedMs = firstMs;
    commits.push({ before: [reviewAt(task.id, task.createdAt + firstMs)] });
  }
  reservations.push({
    write: { ...add(task, price.reserved, limits), max: stepsIn(budget) },
    refusal: () => refusal(`the agent ${agent.id} may cost ${amount.toFixed()}, and less is left`),
  });
}

/** Stretches an hourly task's reservation towards `wantedMs` in all, if anything is left for that. */
export async function reserveMore({ store, limits }: Services, task: TaskRecord, wantedMs: number) {
  const { budget, price } = task.terms ?? {};
  if (!budget || !price?.perUnit) return undefined;
  const { perUnit, reserved: held = 0, reservedMs: heldMs = 0 } = price;
  const max = stepsIn(budget);
  const [committed = '0'] = await store.get([budgetKey(task)]);
  const stepsPerHour = stepsPerUnit(budget).times(perUnit).times(highestMultiplier(price));
  const affordableMs = new Big(max - Number(committed) + held).times(HOUR_MS).div(stepsPerHour);
  const reservedMs = Math.min(wantedMs, affordableMs.round(0, Big.roundDown).toNumber());
  const { amount } = highestCharge(price, reservedMs);
  if (!amount || reservedMs <= heldMs) return undefined;
  const reserved = toSteps(amount, budget);
  return {
    reservedMs,
    terms: { ...task.terms, price: { ...price, reserved, reservedMs } },
    write: { ...add(task, reserved - held, limits), max },
  };
}

/** Replaces a finished task's reservation with what it really cost. */
export function settle(task: TaskRecord, cost: Big | undefined, limits: Limits): Write[] {
  const { budget, price } = task.terms ?? {};
  if (!budget || price?.reserved === undefined || !cost) return [];
  const difference = toSteps(cost, budget) - price.reserved;
  return difference === 0 ? [] : [add(task, difference, limits)];
}

/** `committed` is what finished tasks cost, plus what running ones have reserved. */
export async function describeBudget(store: Store, task: TaskRecord) {
  const budget = task.terms?.budget;
  if (!budget) return undefined;
  const [steps = '0'] = await store.get([budgetKey(task)]);
  const committed = new Big(steps).div(stepsPerUnit(budget));
  const remaining = new Big(budget.amount).minus(committed);
  return { ...budget, committed: committed.toFixed(), remaining: remaining.toFixed() };
}

function readBudget(text: string | undefined): Money | undefined {
  if (text === undefined) return undefined;
  const [, amount, currency] = BUDGET.exec(text.trim()) ?? [];
  if (amount && currency) return { amount: new Big(amount).toFixed(), currency };
  throw invalidField(
    HEADER,
    'must be an amount and a currency, such as "2.50 EUR" or "100 credits"',
  );
}

const budgetKey = (task: TaskRecord) => taskKey('budget', rootIdOf(task));

function add(task: TaskRecord, by: number, limits: Limits): Write & { op: 'increment' } {
  const ttlMs = longestLifeMs(limits);
  return { op: 'increment', key: budgetKey(task), by, ttlMs };
}

/** A budget is counted in the finest steps of which the whole still fits in a counter. */
function stepsPerUnit({ amount }: Money): Big {
  return new Big(10).pow(Math.min(DECIMALS, COUNTER_DIGITS - 1 - new Big(amount).e));
}

function stepsIn(budget: Money): number {
  return stepsPerUnit(budget).times(budget.amount).round(0, Big.roundDown).toNumber();
}

/** Rounded up, and cut off at a number that no budget reaches. */
function toSteps(amount: Big, budget: Money): number {
  const steps = amount.times(stepsPerUnit(budget)).round(0, Big.roundUp);
  return Math.min(steps.toNumber(), 10 ** COUNTER_DIGITS);
}
