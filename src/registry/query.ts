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
type IsWanted = (name: string | undefined) => boolean;

/** What the gateway knows of an agent beside its record. */
export interface Facts {
  verified(agent: Agent): boolean;
  mine(agent: Agent): boolean;
  measured(agent: Agent): { rating: number | null; successRate: number | null };
}

/** All of a query's conditions but its words and its price. */
export function filterOf(query: SearchQuery, facts: Facts): Filter {
  const { capability, minRating, minSuccessRate } = query;
  const named = (wanted: string | undefined, has: (agent: Agent, is: IsWanted) => boolean) => {
    const lower = wanted?.toLowerCase();
    const is: IsWanted = (name) => name?.length === lower?.length && name?.toLowerCase() === lower;
    return lower && ((agent: Agent) => has(agent, is));
  };
  const flagged = (wanted: boolean | undefined, holds: Filter) =>
    wanted !== undefined && ((agent: Agent) => holds(agent) === wanted);
  const atLeast = (min: number | undefined, figure: 'rating' | 'successRate') =>
    min && ((agent: Agent) => (facts.measured(agent)[figure] ?? 0) >= min);
  const filters = [
    capability && (({ profile }: Agent) => profile.skills.some(({ id }) => id === capability)),
    named(query.category, ({ profile }, is) => profile.categories.some(is)),
    named(query.pricingModel, ({ profile }, is) => is(profile.pricing?.model)),
    named(
      query.protocol,
      ({ protocol, hasAddress, profile: { protocols = [] } }, is) =>
        (hasAddress && is(protocol)) || protocols.some(is),
    ),
    named(
      query.tag,
      ({ profile: { tags, skills } }, is) =>
        tags.some(is) || skills.some((skill) => skill.tags.some(is)),
    ),
    flagged(query.verified, (agent) => facts.verified(agent)),
    flagged(query.approved, (agent) => agent.approved),
    flagged(query.mine, (agent) => facts.mine(agent)),
    atLeast(minRating, 'rating'),
    atLeast(minSuccessRate, 'successRate'),
  ].filter((filter) => typeof filter === 'function');
  return (agent) => filters.every((filter) => filter(agent));
}

/** Amounts in different currencies are never compared, so a range among them has to name one. */
export function withinPrice(agents: Agent[], query: SearchQuery): Agent[] {
  const { minPrice = 0, maxPrice = Infinity } = query;
  const currency = query.currency?.toUpperCase();
  const isBounded = query.minPrice !== undefined || query.maxPrice !== undefined;
  if (!isBounded && !currency) return agents;
  const currencies = new Set<string>();
  const within = agents.filter(({ profile: { pricing } }) => {
    const price = priceOf(pricing);
    const stated = price?.amount === 0 ? undefined : pricing?.currency.toUpperCase();
    if (!pricing || (currency && stated && stated !== currency)) return false;
    if (!price) return !isBounded;
    if (stated) currencies.add(stated);
    return price.amount >= minPrice && price.amount <= maxPrice;
  });
  if (currencies.size <= 1 || maxPrice === 0) return within;
  const names = [...currencies].sort();
  throw new LegateError(
    'invalid_request',
    `The matching agents are priced in ${names.join(', ')}. Name one as the currency.`,
    { details: { field: 'currency', currencies: names } },
  );
}
