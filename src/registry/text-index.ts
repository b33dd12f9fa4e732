import SearchableMap from 'minisearch/SearchableMap';
import type { Agent } from './agent.js';
import { placeOf } from './facets.js';
import { termsOf } from './terms.js';

/** What a word counts for in each field, and how many words such a field usually has. */
const FIELDS = {
  name: { weight: 4, usualLength: 4 },
  tags: { weight: 3, usualLength: 6 },
  skills: { weight: 2, usualLength: 40 },
  description: { weight: 2, usualLength: 15 },
  documentation: { weight: 0.5, usualLength: 200 },
};
const BM25 = { saturation: 2, lengthBias: 0.5 };
/** Of a word that only begins with the one sought, or is one typing error away from it. */
const NEAR_MATCH_WEIGHT = 0.4;
/** Keeps one long manifest from costing what thousands of ordinary ones do. */
const MAX_FIELD_CHARACTERS = 20_000;
const MAX_QUERY_TERMS = 12;
const MIN_PREFIX_LENGTH = 3;
const MIN_FUZZY_LENGTH = 5;
/** A match is sorted as one number: its score in these steps, and below that its place by id. */
const SCORE_STEPS = 2 ** 12;
const PLACES = 2 ** 22;
const IMPACT_BITS = 8;
const MAX_IMPACT = 2 ** IMPACT_BITS - 1;

type Field = keyof typeof FIELDS;

/** `all` finds agents that have every word. `any` finds those that have one, or nearly have it. */
export type Match = 'all' | 'any';

/** The agents that have a word. Each is one integer: its slot, and below it the word's impact. */
type Postings = number[];

/**
 * BM25F over what agents publish. It knows nothing of who may see them. MiniSearch supplies the
 * dictionary only: its own index makes an object of every match, which a common word cannot afford.
 */
export class TextIndex {
  readonly #agents: (Agent | undefined)[] = [];
  readonly #slots = new Map<string, number>();
  /** The slots in use, in the order of their agents' ids, which settles ties. */
  readonly #inOrder: number[] = [];
  readonly #freeSlots: number[] = [];
  readonly #words = new Map<string, Postings>();
  /** The same words, to find by prefix or by nearness. It is slower to look one up in. */
  readonly #dictionary = new SearchableMap<Postings>();

  set(id: string, agent: Agent | undefined): void {
    const slot = this.#slots.get(id) ?? this.#freeSlots.pop() ?? this.#agents.length;
    const previous = this.#agents[slot];
    for (const [word, impact] of impactsOf(previous)) {
      const postings = this.#words.get(word) ?? [];
      postings.splice(postings.indexOf((slot << IMPACT_BITS) | impact), 1);
      if (postings.length > 0) continue;
      this.#words.delete(word);
      this.#dictionary.delete(word);
    }
    for (const [word, impact] of impactsOf(agent)) {
      const postings = this.#words.get(word) ?? [];
      if (postings.push((slot << IMPACT_BITS) | impact) > 1) continue;
      this.#words.set(word, postings);
      this.#dictionary.set(word, postings);
    }
    const place = placeOf(id, this.#inOrder, (other) => this.#agents[other]?.id ?? '');
    this.#inOrder.splice(place, previous ? 1 : 0, ...(agent ? [slot] : []));
    this.#agents[slot] = agent;
    if (agent) this.#slots.set(id, slot);
    else {
      this.#slots.delete(id);
      this.#freeSlots.push(slot);
    }
  }

  /** The agents that match, best first. No agent's record is read, which at this scale is slow. */
  search(text: string, match: Match): Agent[] {
    const terms = [...new Set(termsOf(text))].slice(0, MAX_QUERY_TERMS);
    const scoresByTerm = terms.map((term) => this.#scoresOf(term, match));
    const needed = match === 'all' ? Math.max(1, terms.length) : 1;
    const keys = new Float64Array(this.#inOrder.length);
    let count = 0;
    this.#inOrder.forEach((slot, place) => {
      let total = 0;
      let matched = 0;
      for (const scores of scoresByTerm) {
        const score = scores[slot] ?? 0;
        total += score;
        if (score > 0) matched += 1;
      }
      if (matched >= needed) {
        keys[count++] = place - Math.ceil(matched * total * SCORE_STEPS) * PLACES;
      }
    });
    const found: Agent[] = [];
    for (const key of keys.subarray(0, count).sort()) {
      const place = key - Math.floor(key / PLACES) * PLACES;
      found.push(this.#agents[this.#inOrder[place] ?? 0] as Agent);
    }
    return found;
  }

  /** By slot, the score of each agent's best word for a term. */
  #scoresOf(term: string, match: Match): Float32Array {
    const scores = new Float32Array(this.#agents.length);
    const exact = this.#words.get(term) ?? [];
    const near =
      term.length >= MIN_PREFIX_LENGTH ? [...this.#dictionary.atPrefix(term).values()] : [];
    if (match === 'any' && term.length >= MIN_FUZZY_LENGTH) {
      for (const [postings] of this.#dictionary.fuzzyGet(term, 1).values()) near.push(postings);
    }
    for (const postings of new Set([exact, ...near])) {
      // A rare word that begins with a common one is no better a match than the common one itself.
      const having = Math.max(postings.length, exact.length);
      const rarity = Math.log(1 + (this.#slots.size - having + 0.5) / (having + 0.5));
      const weight = postings === exact ? rarity : rarity * NEAR_MATCH_WEIGHT;
      for (const posting of postings) {
        const slot = posting >> IMPACT_BITS;
        scores[slot] = Math.max(scores[slot] ?? 0, weight * (posting & MAX_IMPACT));
      }
    }
    return scores;
  }
}

/** How much each of an agent's words says about it, from 1 to `MAX_IMPACT`. */
function impactsOf(agent: Agent | undefined): Map<string, number> {
  const impacts = new Map<string, number>();
  if (!agent) return impacts;
  for (const [field, { weight, usualLength }] of Object.entries(FIELDS)) {
    const words = termsOf(textOf(agent, field as Field).slice(0, MAX_FIELD_CHARACTERS));
    const each = weight / (1 + BM25.lengthBias * (words.length / usualLength - 1));
    for (const word of words) impacts.set(word, (impacts.get(word) ?? 0) + each);
  }
  for (const [word, frequency] of impacts) {
    impacts.set(word, Math.ceil((MAX_IMPACT * frequency) / (frequency + BM25.saturation)));
  }
  return impacts;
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
