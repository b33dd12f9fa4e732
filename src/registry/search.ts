import type { Logger } from 'pino';
import type { Caller } from '../identity/principal.js';
import type { Reputations } from '../reputation/reputations.js';
import { decodeCursor, DEFAULT_PAGE_SIZE, encodeCursor, type Page } from '../store/paging.js';
import type { IndexEntry } from '../store/store.js';
import { isVisibleTo, owns, type Agent } from './agent.js';
import { Backlog } from './backlog.js';
import type { Catalogue, Found } from './catalogue.js';
import type { PinnedKeys } from './pinned-keys.js';
import { filterOf, withinPrice, type Filter, type SearchQuery } from './query.js';
import type { SkillRouter } from './routing.js';
import { TextIndex } from './text-index.js';
import type { AgentViews, SearchResult } from './view.js';

export { SearchQuery } from './query.js';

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
  #byId: Agent[] | undefined;

  constructor(parts: Parts) {
    const { catalogue, logger } = parts;
    this.#parts = parts;
    this.#unindexed = new Backlog({ name: 'indexing', logger }, (id) =>
      this.#text.set(id, catalogue.peek(id)),
    );
    catalogue.onChange((id) => {
      this.#byId = undefined;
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
    const accepts = this.#filter(caller, query);
    if (words) await this.#unindexed.settled();
    const matches = this.#matches(words, accepts, query);

    // The copies choose the page, and the store has the last word on each agent in it.
    const shown: Found[] = [];
    let next = cursor ? positionAfter(cursor, matches, Boolean(words)) : 0;
    while (shown.length < limit && next < matches.length) {
      const batch = matches.slice(next, next + limit - shown.length);
      next += batch.length;
      for (const found of await Promise.all(batch.map(({ id }) => catalogue.find(id)))) {
        const isShown =
          found && accepts(found.agent) && (found.enabled || owns(caller, found.agent));
        if (isShown) shown.push(found);
      }
    }
    const last = next < matches.length ? matches[next - 1] : undefined;
    return {
      items: shown.map((found) => views[size](found)),
      nextCursor: last ? encodeCursor({ member: last.id, score: next }) : null,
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
    return (agent) =>
      isVisibleTo(caller, agent) &&
      (agent.profile.lifecycle.status !== 'revoked' || owns(caller, agent)) &&
      matches(agent);
  }

  #matches(words: string | undefined, accepts: Filter, query: SearchQuery): Agent[] {
    if (!words) {
      this.#byId ??= [...this.#parts.catalogue.all()].sort((a, b) => (a.id < b.id ? -1 : 1));
      return withinPrice(this.#byId.filter(accepts), query);
    }
    const withAll = withinPrice(this.#text.search(words, 'all', accepts), query);
    return withAll.length > 0
      ? withAll
      : withinPrice(this.#text.search(words, 'any', accepts), query);
  }
}

/** Ranks shift as agents change, so a ranked list goes on after its last agent, wherever that is. */
function positionAfter({ member, score }: IndexEntry, matches: Agent[], ranked: boolean): number {
  if (!ranked) return matches.findLastIndex(({ id }) => id <= member) + 1;
  return matches.findIndex(({ id }) => id === member) + 1 || Math.max(0, score - 1);
}
