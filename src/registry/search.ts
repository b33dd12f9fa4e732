import { Type, type Static } from '@sinclair/typebox';
import { LegateError } from '../errors.js';
import type { Caller } from '../identity/principal.js';
import { decodeCursor, DEFAULT_PAGE_SIZE, encodeCursor, type Page } from '../store/paging.js';
import { isVisibleTo, owns, type Agent } from './agent.js';
import type { Catalogue, Found } from './catalogue.js';
import { describeAgent } from './view.js';

export const SearchQuery = Type.Object({
  q: Type.Optional(Type.String({ maxLength: 500 })),
  capability: Type.Optional(Type.String()),
  tag: Type.Optional(Type.String()),
  category: Type.Optional(Type.String()),
  protocol: Type.Optional(Type.String()),
  limit: Type.Optional(Type.Integer({ minimum: 1, maximum: 200 })),
  cursor: Type.Optional(Type.String()),
});

export type SearchQuery = Static<typeof SearchQuery>;

/** Finds agents for a caller: by a query, or the one that should get a task for a skill. */
export class AgentSearch {
  readonly #catalogue: Catalogue;
  readonly #publicUrl: string;

  constructor(parts: { catalogue: Catalogue; publicUrl: string }) {
    this.#catalogue = parts.catalogue;
    this.#publicUrl = parts.publicUrl;
  }

  async search(
    caller: Caller | undefined,
    query: SearchQuery,
  ): Promise<Page<object & { id: string }>> {
    const after = decodeCursor(query.cursor)?.member ?? '';
    const limit = query.limit ?? DEFAULT_PAGE_SIZE;
    const matching = [...this.#catalogue.all()]
      .filter((agent) => agent.id > after && isVisibleTo(caller, agent) && matches(agent, query))
      .sort((a, b) => (a.id < b.id ? -1 : 1));
    const shown = matching.slice(0, limit);
    const last = matching.length > limit ? shown.at(-1) : undefined;
    const current = await this.#current(caller, shown);
    return {
      items: current
        .filter((found) => found.enabled || owns(caller, found.agent))
        .map((found) => describeAgent(found, this.#publicUrl)),
      nextCursor: last ? encodeCursor({ member: last.id, score: 0 }) : null,
    };
  }

  /** Only agents that the operator approved are candidates, so nobody can squat on a skill. */
  async route(caller: Caller, skillId: string): Promise<Found> {
    const offers = (agent: Agent) =>
      agent.approved &&
      agent.hasAddress &&
      agent.profile.lifecycle.status !== 'revoked' &&
      agent.profile.skills.some((skill) => skill.id === skillId);
    const candidates = await this.#current(caller, [...this.#catalogue.all()].filter(offers));
    const chosen = candidates.find((found) => found.enabled && offers(found.agent));
    if (chosen) return chosen;
    throw new LegateError('agent_not_found', 'No approved agent that you may call has that skill.');
  }

  async #current(caller: Caller | undefined, agents: Agent[]): Promise<Found[]> {
    const found = await Promise.all(agents.map(({ id }) => this.#catalogue.find(id)));
    return found.filter((one): one is Found => one !== undefined && isVisibleTo(caller, one.agent));
  }
}

function matches({ id, profile, protocol }: Agent, query: SearchQuery): boolean {
  const skills = profile.skills.flatMap((skill) => [skill.id, skill.name, skill.description]);
  const text = [id, profile.name, profile.description, ...profile.tags, ...skills]
    .join(' ')
    .toLowerCase();
  return (
    (!query.capability || profile.skills.some((skill) => skill.id === query.capability)) &&
    (!query.tag || profile.tags.includes(query.tag)) &&
    (!query.category || profile.categories.includes(query.category)) &&
    (!query.protocol || protocol === query.protocol) &&
    (query.q ?? '')
      .toLowerCase()
      .split(/\s+/)
      .every((word) => text.includes(word))
  );
}
