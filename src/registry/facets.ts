import type { Agent } from './agent.js';

const NAMES_OF = {
  capability: ({ profile }: Agent) => profile.skills.map(({ id }) => id),
  tag: ({ profile }: Agent) => profile.tags.concat(profile.skills.flatMap(({ tags }) => tags)),
  category: ({ profile }: Agent) => profile.categories,
  pricingModel: ({ profile }: Agent) => (profile.pricing ? [profile.pricing.model] : []),
  protocol: ({ protocol, hasAddress, profile }: Agent) =>
    (profile.protocols ?? []).concat(hasAddress ? protocol : []),
};

type Facet = keyof typeof NAMES_OF;

const FACETS = Object.keys(NAMES_OF) as Facet[];

/** All agents in the order of their ids, and which of them have each skill, tag and so on. */
export class Facets {
  readonly inOrder: Agent[] = [];
  readonly #having = new Map<string, Set<Agent>>();

  set(id: string, agent: Agent | undefined): void {
    const place = placeOf(id, this.inOrder, (other) => other.id);
    const isKnown = this.inOrder[place]?.id === id;
    const [previous] = this.inOrder.splice(place, Number(isKnown), ...(agent ? [agent] : []));
    for (const key of keysOf(previous)) {
      const agents = this.#having.get(key);
      if (previous && agents?.delete(previous) && agents.size === 0) this.#having.delete(key);
    }
    if (!agent) return;
    for (const key of keysOf(agent)) {
      this.#having.set(key, (this.#having.get(key) ?? new Set<Agent>()).add(agent));
    }
  }

  /** For each facet that a query names, the agents that have it. */
  setsFor(query: Partial<Record<Facet, string>>): Set<Agent>[] {
    return FACETS.flatMap((facet) => {
      const name = query[facet];
      return name ? [this.#having.get(keyOf(facet, name)) ?? new Set<Agent>()] : [];
    });
  }
}

function keysOf(agent: Agent | undefined): string[] {
  return agent
    ? FACETS.flatMap((facet) => NAMES_OF[facet](agent).map((name) => keyOf(facet, name)))
    : [];
}

/** A skill's id is exact, as it is when a task is routed by it. */
function keyOf(facet: Facet, name: string): string {
  return `${facet} ${facet === 'capability' ? name : name.toLowerCase()}`;
}

/** Where an id is, or belongs, in a list that is in the order of ids. */
export function placeOf<Item>(id: string, items: Item[], idOf: (item: Item) => string): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (idOf(items[middle] as Item) < id) low = middle + 1;
    else high = middle;
  }
  return low;
}
