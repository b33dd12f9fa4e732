import type { Agent } from '../api/resources.js';
import { Badge } from '../ui/feedback.js';
import { formatMoney, plural, sentence } from '../ui/format.js';

export const PROTOCOLS: [string, string][] = [
  ['a2a', 'A2A'],
  ['mcp', 'MCP'],
  ['http', 'HTTP'],
];

/** The one thing to know before calling an agent: what bars it, or else how its provider is. */
export function Health({ agent }: { agent: Agent }) {
  if (agent.status === 'revoked') return <Badge tone="muted" label="Revoked" />;
  if (agent.held) return <Badge tone="wait" label="In review" />;
  if (agent.disabled) return <Badge tone="muted" label="Disabled" />;
  if (!agent.brokered) return <Badge tone="muted" icon="arrow" label="Direct only" />;
  if (agent.health === 'down') return <Badge tone="bad" label="Down" />;
  if (agent.status === 'deprecated') return <Badge tone="wait" icon="alert" label="Deprecated" />;
  if (agent.health === 'up') return <Badge tone="good" label="Up" />;
  return <Badge tone="muted" icon="dot" label="Not checked" />;
}

export function priceOf({ price, pricing }: Agent): string | undefined {
  if (pricing?.model === 'free') return 'Free';
  if (!price) return pricing && `${sentence(pricing.model)} pricing`;
  const amount = Number(price.amount).toLocaleString('en', { maximumFractionDigits: 12 });
  return `${formatMoney({ amount, currency: price.currency })} / ${price.per}`;
}

/** Rounded down, so that one failure in ten thousand is not shown as none. */
export function percent(share: number): string {
  return `${Math.floor(share * 1000 + 1e-9) / 10}%`;
}

export function recordOf({ reputation: { jobs, successRate } }: Agent): string {
  return successRate === null
    ? 'No record yet'
    : `${percent(successRate)} of ${plural(jobs, 'job')}`;
}

export function ratingOf({ reputation: { rating, ratings } }: Agent): string | undefined {
  return rating === null ? undefined : `★ ${rating.toFixed(1)} (${ratings})`;
}
