import Big from 'big.js';
import { LegateError } from '../errors.js';
import type { Pricing } from '../manifests/profile.js';
import type { Application } from '../policy/admission.js';
import { customerOf } from '../policy/limits/customer.js';
import { endOfPeriod, lifeUntil } from '../policy/limits/periods.js';
import type { Agent } from '../registry/agent.js';
import type { Services } from '../services.js';
import type { Store, Write } from '../store/store.js';
import type { Price } from '../tasks/terms.js';
import { highestMultiplier } from './charge.js';

/** Keeps every sum within what the store's counters hold exactly. */
const MAX_PRICE = 1e9;

type Place = NonNullable<Price['place']>;
type Tier = NonNullable<Pricing['tiers']>[number];

/**
 * Fixes a new task's price, so that a later change of the manifest cannot alter it. A task takes a
 * place in the trial, or else in the free tier, or else in the month's volume.
 */
export async function quote(services: Services, application: Application, pricing: Pricing) {
  const { agent, caller, task, refunds } = application;
  const { store } = services;
  const now = services.now();
  const { model, currency, trial, freeTier, tiers = [] } = pricing;
  const price: Price = { model, currency, multipliers: multipliersOf(pricing) };
  const keyOf = (kind: string) => `${kind}:{${agent.id}}:${customerOf(caller)}`;
  const within = (kind: string, period: 'daily' | 'monthly' | 'lifetime'): Place => {
    const expiresAt = period === 'lifetime' ? undefined : endOfPeriod(period, now);
    return { key: `${keyOf(kind)}:${period}:${expiresAt ?? ''}`, expiresAt };
  };
  const take = async (place: Place, max?: number) => {
    const write = { ...shift(place, 1, now), max: max && Math.min(max, Number.MAX_SAFE_INTEGER) };
    const result = await store.commit({ writes: [write] });
    if (!result.ok) return undefined;
    price.place = place;
    refunds.push(shift(place, -1, now));
    return result.results[0];
  };

  task.terms = { ...task.terms, price };
  if (model === 'free') {
    price.perUnit = '0';
    return;
  }
  assertRecordable(agent, price, tiers);
  const isOnTrial =
    trial && now < (await trialStart(store, keyOf('trial-start'), now)) + trial.duration;
  if (isOnTrial && (await take(within('trial', 'lifetime'), trial.quota))) price.waiver = 'trial';
  else if (freeTier && (await take(within('free', freeTier.period), freeTier.quota))) {
    price.waiver = 'freeTier';
  }
  const position = price.waiver || tiers.length < 2 ? 1 : await take(within('volume', 'monthly'));
  const tier = tierAt(tiers, position ?? 1);
  price.perUnit = tier && new Big(tier.pricePerUnit).toFixed();
}

/** Takes a place, or with -1 gives it back. */
export function shift(
  { key, expiresAt }: Place,
  by: 1 | -1,
  now: number,
): Write & { op: 'increment' } {
  return { op: 'increment', key, by, ttlMs: expiresAt && lifeUntil(expiresAt, now) };
}

/** The first tier whose range holds the position, or else the nearest below it, or the lowest. */
function tierAt(tiers: Tier[], position: number): Tier | undefined {
  const ascending = tiers.toSorted((a, b) => a.minVolume - b.minVolume);
  const reached = ascending.filter(({ minVolume }) => minVolume <= position);
  return (
    reached.find(({ maxVolume }) => position <= (maxVolume ?? -Infinity)) ??
    reached.find(({ minVolume }) => minVolume === reached.at(-1)?.minVolume) ??
    ascending[0]
  );
}

function multipliersOf({ outcomes }: Pricing): Price['multipliers'] {
  if (!outcomes?.length) return undefined;
  const of = (name: string) => outcomes.find(({ outcome }) => outcome === name)?.multiplier;
  return { success: of('success'), partial: of('partial'), failure: of('failure') };
}

/** A trial runs from a customer's first task. */
async function trialStart(store: Store, key: string, now: number): Promise<number> {
  const [start] = await store.get([key]);
  if (start !== undefined) return Number(start);
  await store.commit({
    expect: [{ key, value: undefined }],
    writes: [{ op: 'set', key, value: String(now) }],
  });
  return now;
}

function assertRecordable(agent: Agent, price: Price, tiers: Tier[]): void {
  const dearest = tiers.reduce((most, tier) => Math.max(most, tier.pricePerUnit), 1);
  if (dearest * highestMultiplier(price) <= MAX_PRICE) return;
  const message = `The agent ${agent.id} asks more than ${MAX_PRICE} a unit, which cannot be recorded.`;
  throw new LegateError('agent_unavailable', message);
}
