import type { Pricing } from '../manifests/profile.js';

export interface Price {
  amount: number;
  currency: string;
  per: 'task' | 'hour';
}

/** What a first task or hour costs, free allowances aside. Absent if the manifest names no amount. */
export function priceOf(pricing: Pricing | undefined): Price | undefined {
  if (!pricing) return undefined;
  const { model, currency, tiers = [] } = pricing;
  if (model === 'free') return { amount: 0, currency, per: 'task' };
  let first = tiers[0];
  for (const tier of tiers) if (first && tier.minVolume < first.minVolume) first = tier;
  const per = model === 'hourly' ? 'hour' : 'task';
  return first && { amount: first.pricePerUnit, currency, per };
}
