import { Type, type Static } from '@sinclair/typebox';
import { LegateError } from '../errors.js';
import { oneOf } from '../schema.js';
import type { Agent } from './agent.js';
import { priceOf } from './price.js';

const word = (description: string) => Type.Optional(Type.String({ maxLength: 500, description }));
const flag = (description: string) => Type.Optional(Type.Boolean({ description }));
const number = (description: string, minimum: number, maximum?: number) =>
  Type.Optional(Type.Number({ minimum, maximum, description }));

export const SearchQuery = Type.Object({
  q: word('Words to look for. The best matches come first.'),
  capability: word('A skill’s id.'),
  tag: word('A tag of the agent or of one of its skills.'),
  category: word('One of the agent’s categories.'),
  protocol: word('A protocol that the provider speaks, or that its manifest names.'),
  pricingModel: word('ASM’s pricing model, such as `free` or `tiered`.'),
  currency: word('The currency of the price. What is free matches every currency.'),
  minPrice: number('The least price of a first task or hour.', 0),
  maxPrice: number('The greatest price of a first task or hour.', 0),
  minRating: number('The least rating by consumers, in stars.', 0, 5),
  minSuccessRate: number('The least measured share of jobs that succeeded.', 0, 1),
  verified: flag('Whether a key pinned to the owner signed the manifest.'),
  approved: flag('Whether the operator registered or approved the agent.'),
  mine: flag('Whether the caller owns the agent.'),
  size: Type.Optional(
    oneOf(['full', 'compact', 'fingerprint'], { description: 'Of each result.' }),
  ),
  limit: Type.Optional(Type.Integer({ minimum: 1, maximum: 200 })),
  cursor: Type.Optional(Type.String()),
});

export type SearchQuery = Static<typeof SearchQuery>;
export type Filter = (agent: Agent) => boolean;

/** What the gateway knows of an agent beside its record. */
export interface Facts {
  verified(agent: Agent): boolean;
  mine(agent: Agent): boolean;
  measured(agent: Agent): { rating: number | null; successRate: number | null };
}

/** A query's conditions on facts and prices. Words and facets have indexes of their own. */
export function filterOf(query: SearchQuery, facts: Facts): Filter {
  const { minRating, minSuccessRate } = query;
  const flagged = (wanted: boolean | undefined, holds: Filter) =>
    wanted !== undefined && ((agent: Agent) => holds(agent) === wanted);
  const atLeast = (min: number | undefined, figure: 'rating' | 'successRate') =>
    min && ((agent: Agent) => (facts.measured(agent)[figure] ?? 0) >= min);
  const filters = [
    priceFilter(query),
    flagged(query.verified, (agent) => facts.verified(agent)),
    flagged(query.approved, (agent) => agent.approved),
    flagged(query.mine, (agent) => facts.mine(agent)),
    atLeast(minRating, 'rating'),
    atLeast(minSuccessRate, 'successRate'),
  ].filter((filter) => typeof filter === 'function');
  return (agent) => filters.every((filter) => filter(agent));
}

function priceFilter(query: SearchQuery): Filter | undefined {
  const { minPrice = 0, maxPrice = Infinity } = query;
  const currency = query.currency?.toUpperCase();
  const isBounded = hasPriceRange(query);
  if (!isBounded && !currency) return undefined;
  return ({ profile: { pricing } }) => {
    const price = priceOf(pricing);
    if (currency && price?.amount !== 0 && pricing?.currency.toUpperCase() !== currency) {
      return false;
    }
    return price ? price.amount >= minPrice && price.amount <= maxPrice : !isBounded;
  };
}

function hasPriceRange({ minPrice, maxPrice }: SearchQuery): boolean {
  return minPrice !== undefined || maxPrice !== undefined;
}

/** Amounts in different currencies are never compared, so a range among them has to name one. */
export function assertOneCurrency(query: SearchQuery, atAnyPrice: () => Iterable<Agent>): void {
  if (!hasPriceRange(query) || query.currency || query.maxPrice === 0) return;
  const currencies = new Set<string>();
  for (const { profile } of atAnyPrice()) {
    const price = priceOf(profile.pricing);
    if (price?.amount) currencies.add(price.currency.toUpperCase());
  }
  if (currencies.size <= 1) return;
  const names = [...currencies].sort();
  throw new LegateError(
    'invalid_request',
    `The matching agents are priced in ${names.join(', ')}. Name one as the currency.`,
    { details: { field: 'currency', currencies: names } },
  );
}
