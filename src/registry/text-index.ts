import { LRUCache } from 'lru-cache';
import MiniSearch from 'minisearch';
import type { Agent } from './agent.js';
import { termsOf } from './terms.js';

const BOOST = { name: 4, tags: 3, skills: 2, description: 2, documentation: 0.5 };
/** Keeps one long manifest from costing what thousands of ordinary ones do. */
const MAX_FIELD_CHARACTERS = 20_000;
const MAX_QUERY_TERMS = 12;
const MIN_PREFIX_LENGTH = 3;
const MIN_FUZZY_LENGTH = 5;
const MAX_CACHED_HITS = 500_000;

type Field = keyof typeof BOOST;

/** `all` finds agents that have every word. `any` finds those that have one, or nearly have it. */
export type Match = 'all' | 'any';

/** The agents that have one word, by their slots, with the word's score in each. */
interface Hits {
  slots: Uint32Array;
  scores: Float32Array;
}

/** Ranked full text over what agents publish. It knows nothing of who may see them. */
export class TextIndex {
  /** MiniSearch knows an agent by its place here, so that scores can be summed in arrays. */
  readonly #agents: (Agent | undefined)[] = [];
  readonly #slots = new Map<string, number>();
  readonly #freeSlots: number[] = [];
  readonly #hits = new LRUCache<string, Hits>({
    maxSize: MAX_CACHED_HITS,
    sizeCalculation: ({ slots }) => slots.length + 100,
  });
  readonly #index = new MiniSearch<{ slot: number; agent: Agent }>({
    idField: 'slot',
    fields: Object.keys(BOOST),
    extractField: ({ slot, agent }, field) =>
      field === 'slot' ? slot : textOf(agent, field as Field).slice(0, MAX_FIELD_CHARACTERS),
    tokenize: termsOf,
    processTerm: (term) => term,
    searchOptions: { boost: BOOST, tokenize: (term) => [term] },
  });

  set(id: string, agent: Agent | undefined): void {
    const slot = this.#slots.get(id) ?? this.#freeSlots.pop() ?? this.#agents.length;
    const previous = this.#agents[slot];
    if (previous) this.#index.remove({ slot, agent: previous });
    this.#agents[slot] = agent;
    this.#hits.clear();
    if (agent) {
      this.#slots.set(id, slot);
      this.#index.add({ slot, agent });
    } else {
      this.#slots.delete(id);
      this.#freeSlots.push(slot);
    }
  }

  /** The agents that match and that `accepts` lets through, best first. */
  search(text: string, match: Match, accepts: (agent: Agent) => boolean): Agent[] {
    const terms = [...new Set(termsOf(text))].slice(0, MAX_QUERY_TERMS);
    const totals = new Float32Array(this.#agents.length);
    const counts = new Uint8Array(this.#agents.length);
    for (const term of terms) {
      const { slots, scores } = this.#hitsOf(term, match);
      slots.forEach((slot, position) => {
        totals[slot] = (totals[slot] ?? 0) + (scores[position] ?? 0);
        counts[slot] = (counts[slot] ?? 0) + 1;
      });
    }
    const needed = match === 'all' ? Math.max(1, terms.length) : 1;
    const found: { agent: Agent; score: number }[] = [];
    counts.forEach((count, slot) => {
      const agent = count >= needed ? this.#agents[slot] : undefined;
      if (agent && accepts(agent)) found.push({ agent, score: count * (totals[slot] ?? 0) });
    });
    return found
      .sort((a, b) => b.score - a.score || (a.agent.id < b.agent.id ? -1 : 1))
      .map(({ agent }) => agent);
  }

  #hitsOf(term: string, match: Match): Hits {
    const fuzzy = match === 'any' && term.length >= MIN_FUZZY_LENGTH ? 1 : false;
    const key = `${fuzzy}:${term}`;
    const cached = this.#hits.get(key);
    if (cached) return cached;
    const results = this.#index.search(term, { prefix: term.length >= MIN_PREFIX_LENGTH, fuzzy });
    const hits = {
      slots: Uint32Array.from(results, ({ id }) => id as number),
      scores: Float32Array.from(results, ({ score }) => score),
    };
    this.#hits.set(key, hits);
    return hits;
  }
}

function textOf({ id, profile }: Agent, field: Field): string {
  const { skills } = profile;
  switch (field) {
    case 'name':
      return `${id} ${profile.name}`;
    case 'tags':
      return [profile.tags, profile.categories, ...skills.map(({ tags }) => tags)].flat().join(' ');
    case 'skills':
      return skills.map((skill) => `${skill.id} ${skill.name} ${skill.description}`).join(' ');
    default:
      return profile[field] ?? '';
  }
}
