import type { Logger } from 'pino';
import type { Caller } from '../identity/principal.js';
import type { Reputations } from '../reputation/reputations.js';
import { decodeCursor, DEFAULT_PAGE_SIZE, encodeCursor, type Page } from '../store/paging.js';
import type { IndexEntry } from '../store/store.js';
import { isVisibleTo, owns, type Agent } from './agent.js';
import { Backlog } from './backlog.js';
import type { Catalogue, Found } from './catalogue.js';
import { Facets } from './facets.js';
import type { PinnedKeys } from './pinned-keys.js';
import { assertOneCurrency, filterOf, type Filter, type SearchQuery } from './query.js';
import type { SkillRouter } from './routing.js';
import { TextIndex } from './text-index.js';
import type { AgentViews, SearchResult } from './view.js';

interface Parts {
  catalogue: Catalogue;
  pins: PinnedKeys;
  reputations: Reputations;
  router: SkillRouter;
  views: AgentViews;
  logger: Logger;
}

/** Finds agents for a caller: by a query, or the one that should get a task for a skill. */
export class AgentSearch {
  readonly #parts: Parts;
  readonly #text = new TextIndex();
  readonly #unindexed: Backlog;
  readonly #facets = new Facets();

  constructor(parts: Parts) {
    const { catalogue, logger } = parts;
    this.#parts = parts;
    this.#unindexed = new Backlog({ name: 'indexing', logger }, (id) =>
      this.#text.set(id, catalogue.peek(id)),
    );
    catalogue.onChange((id, agent) => {
      this.#facets.set(id, agent);
      this.#unindexed.add(id);
    });
  }

  stop(): void {
    this.#unindexed.stop();
  }

  async search(caller: Caller | undefined, query: SearchQuery): Promise<Page<SearchResult>> {
    const { catalogue, views } = this.#parts;
    const { limit = DEFAULT_PAGE_SIZE, size = 'full' } = query;
    const cursor = decodeCursor(query.cursor);
    const words = query.q?.trim();
    if (words) await this.#unindexed.settled();
    assertOneCurrency(query, () =>
      this.#matches(
        words,
        this.#filter(caller, { ...query, minPrice: undefined, maxPrice: undefined }),
      ),
    );
    const all = this.#matches(words, this.#filter(caller, query));
    const rest = cursor ? after(cursor, [...all], Boolean(words)) : { matches: all, position: 0 };

    // The copies choose the page, and the store has the last word on each agent in it.
    const shown: Found[] = [];
    let { position } = rest;
    let last: Agent | undefined;
    let next = rest.matches.next();
    while (shown.length < limit && !next.done) {
      const batch: Agent[] = [];
      for (; shown.length + batch.length < limit && !next.done; next = rest.matches.next()) {
        batch.push((last = next.value));
      }
      position += batch.length;
      const current = await Promise.all(batch.map(({ id }) => catalogue.find(id)));
      const accepts = this.#filter(caller, query);
      for (const found of current) {
        if (found && accepts(found.agent) && (found.enabled || owns(caller, found.agent))) {
          shown.push(found);
        }
      }
    }
    return {
      items: shown.map((found) => views[size](found)),
      nextCursor: last && !next.done ? encodeCursor({ member: last.id, score: position }) : null,
    };
  }

  /** The best provider of a skill, leaving out those in `except`. */
  route(caller: Caller, skillId: string, except: string[] = []): Promise<Found> {
    return this.#parts.router.route(caller, skillId, except);
  }

  #filter(caller: Caller | undefined, query: SearchQuery): Filter {
    const { pins, reputations } = this.#parts;
    const matches = filterOf(query, {
      verified: (agent) => pins.verifies(agent),
      mine: (agent) => agent.ownerId === caller?.id,
      measured: (agent) => reputations.standingOf(agent.id),
    });
    const sets = this.#facets.setsFor(query);
    return (agent) =>
      sets.every((having) => having.has(agent)) &&
      isVisibleTo(caller, agent) &&
      (agent.profile.lifecycle.status !== 'revoked' || owns(caller, agent)) &&
      matches(agent);
  }

  /** Those with all the words, or else with any. Each is looked at only if the page needs it. */
  *#matches(words: string | undefined, accepts: Filter): Generator<Agent, undefined> {
    for (const match of ['all', 'any'] as const) {
      const candidates = words ? this.#text.search(words, match) : [...this.#facets.inOrder];
      let hasFound = false;
      for (const agent of candidates) {
        if (!accepts(agent)) continue;
        hasFound = true;
        yield agent;
      }
      if (hasFound || !words) return;
    }
  }
}

/** Ranks shift as agents change, so a ranked list goes on after its last agent, wherever that is. */
function after({ member, score }: IndexEntry, all: Agent[], ranked: boolean) {
  const position = ranked
    ? all.findIndex(({ id }) => id === member) + 1 || Math.max(0, score - 1)
    : all.findLastIndex(({ id }) => id <= member) + 1;
  return { matches: all.slice(position).values(), position };
}
