import { LegateError } from '../errors.js';
import { assertAdmin, isAdmin, partyOf, type Caller, type Party } from '../identity/principal.js';
import { retryOnConflict } from '../store/commits.js';
import { decodeCursor, DEFAULT_PAGE_SIZE, encodeCursor } from '../store/paging.js';
import type { Page, PageQuery } from '../store/paging.js';
import { agentNotFound, owns, type Agent, type Review } from './agent.js';
import type { AgentStore } from './agent-store.js';
import type { Catalogue } from './catalogue.js';
import type { Definition } from './draft.js';
import { withOffer, type Edited } from './editor.js';

declare module '../activity.js' {
  interface Events {
    /** The admin decided on a registration or a change that was held. */
    'agent.reviewed': { by: Party; agentId: string; review: Review } & Omit<Decision, 'reviewId'>;
  }
}

export interface Decision {
  decision: 'approve' | 'reject';
  /** The id of the submission that was read. */
  reviewId?: string;
  reason?: string;
}

export type Submitted = Agent & { review: Review };

export function noReview(): LegateError {
  return new LegateError('not_found', 'The agent has nothing that is held for review.');
}

/** The operator's queue of held registrations and changes. */
export class Reviews {
  readonly #catalogue: Catalogue;
  readonly #agents: AgentStore;

  constructor(parts: { catalogue: Catalogue; agents: AgentStore }) {
    this.#catalogue = parts.catalogue;
    this.#agents = parts.agents;
  }

  /** Oldest first. The admin sees all that are pending; an owner also its own rejected ones. */
  list(caller: Caller, { cursor, limit = DEFAULT_PAGE_SIZE }: PageQuery): Page<Submitted> {
    const isListed = (agent: Agent): agent is Submitted =>
      isAdmin(caller)
        ? agent.review?.state === 'pending'
        : agent.review !== undefined && owns(caller, agent);
    const placeOf = ({ id, review }: Submitted) => ({ member: id, score: review.submittedAt });
    const after = decodeCursor(cursor) ?? { member: '', score: 0 };
    const compare = (a: typeof after, b: typeof after) =>
      a.score - b.score || Number(a.member > b.member) - Number(a.member < b.member);
    const rest = [...this.#catalogue.all()]
      .filter(isListed)
      .filter((agent) => compare(placeOf(agent), after) > 0)
      .sort((a, b) => compare(placeOf(a), placeOf(b)));
    const last = rest.length > limit ? rest[limit - 1] : undefined;
    return { items: rest.slice(0, limit), nextCursor: last ? encodeCursor(placeOf(last)) : null };
  }

  decide(caller: Caller, agentId: string, { reviewId, ...decided }: Decision): Promise<Agent> {
    assertAdmin(caller, 'decide a review');
    return retryOnConflict(async () => {
      const slot = await this.#agents.load(agentId);
      const live = slot.definition;
      if (!live) throw agentNotFound();
      const { review } = live.agent;
      if (!review) throw noReview();
      if (reviewId !== undefined && reviewId !== review.id) {
        throw new LegateError('precondition_failed', 'The submission has changed. Read it again.');
      }
      const rejected: Review = { ...review, state: 'rejected', reason: decided.reason };
      return this.#agents.save(slot, {
        ...(decided.decision === 'approve'
          ? approved(live)
          : { ...live, agent: { ...live.agent, review: rejected } }),
        by: caller,
        events: [{ type: 'agent.reviewed', by: partyOf(caller), agentId, review, ...decided }],
      });
    });
  }
}

function approved(live: Definition): Omit<Edited, 'warnings'> {
  const { proposal } = live.source;
  const next = proposal ? withOffer(live, proposal) : live;
  return { ...next, agent: { ...next.agent, review: undefined, approved: true } };
}
