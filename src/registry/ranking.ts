import type { Reputations } from '../reputation/reputations.js';
import type { Agent } from './agent.js';
import { priceOf } from './price.js';

/** Records closer than this count as equal, so that price decides between good providers. */
const RELIABILITY_STEP = 0.05;

/** A skill's providers, best first: active before deprecated, then by record, price, rating and speed. */
export class Ranking {
  readonly agents: Agent[];
  readonly #reputations: Reputations;
  /** Prices are compared in the currency that most providers use. */
  readonly #currency: string | undefined;
  readonly #merits = new Map<Agent, number[]>();

  constructor(agents: Agent[], reputations: Reputations) {
    this.#reputations = reputations;
    const prices = agents.map(({ profile }) => priceOf(profile.pricing));
    this.#currency = commonest(
      prices.flatMap((price) => (price?.per === 'task' && price.amount ? price.currency : [])),
    );
    for (const agent of agents) this.#merits.set(agent, this.#meritsOf(agent));
    this.agents = agents.sort((one, other) => this.#compare(one, other));
  }

  /** Moves an agent whose record has changed. Every task changes one, so the rest stay as they are. */
  reconsider(agent: Agent): void {
    if (!this.#merits.has(agent)) return;
    this.agents.splice(this.agents.indexOf(agent), 1);
    this.#merits.set(agent, this.#meritsOf(agent));
    const place = this.agents.findIndex((other) => this.#compare(agent, other) < 0);
    this.agents.splice(place < 0 ? this.agents.length : place, 0, agent);
  }

  /** Lower is better. */
  #meritsOf({ id, profile }: Agent): number[] {
    const { reliability, rating, meanLatencyMs } = this.#reputations.standingOf(id);
    const price = priceOf(profile.pricing);
    const isComparable =
      price?.amount === 0 || (price?.per === 'task' && price.currency === this.#currency);
    return [
      Number(profile.lifecycle.status === 'deprecated'),
      -Math.round(reliability / RELIABILITY_STEP),
      isComparable ? price.amount : Infinity,
      -(rating ?? 3),
      meanLatencyMs ?? Infinity,
    ];
  }

  #compare(one: Agent, other: Agent): number {
    const [mine = [], theirs = []] = [this.#merits.get(one), this.#merits.get(other)];
    const at = mine.findIndex((value, position) => value !== theirs[position]);
    return (mine[at] ?? 0) - (theirs[at] ?? 0) || (one.id < other.id ? -1 : 1);
  }
}

function commonest(names: string[]): string | undefined {
  const counts = new Map<string, number>();
  for (const name of names) counts.set(name, (counts.get(name) ?? 0) + 1);
  return [...counts].sort(([a, ofA], [b, ofB]) => ofB - ofA || (a < b ? -1 : 1))[0]?.[0];
}
