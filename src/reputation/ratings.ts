import { isFinal } from '../a2a/model.js';
import { digest } from '../digest.js';
import { LegateError } from '../errors.js';
import { accountOf, partyOf, type Caller, type Party } from '../identity/principal.js';
import type { Services } from '../services.js';
import { combine, fromJson, retryOnConflict } from '../store/commits.js';
import { readPage, type Page, type PageQuery } from '../store/paging.js';
import type { Commit } from '../store/store.js';
import { assertActsAs, assertVisible } from '../tasks/access.js';
import type { Journal } from '../tasks/journal.js';
import type { TaskRecord } from '../tasks/record.js';
import { isWithinOneOwner } from './measure.js';
import { tallyKey, type Reputations } from './reputations.js';

declare module '../activity.js' {
  interface Events {
    'task.rated': { by: Party; task: TaskRecord; rating: Rating };
  }
}

const ratingKey = (id: string) => `rating:{reputation}:${id}`;
const ratingsKey = (agentId: string) => `ratings:{reputation}:${agentId}`;
const raterKey = (agentId: string, account: string) => `rater:{reputation}:${agentId}:${account}`;
/** An index is read oldest first, so a rating's score counts down from here. */
const END_OF_TIME = 999_999_999_999_999;

/** It names neither the task nor its consumer, since anyone who sees the agent may read it. */
export interface Rating {
  id: string;
  stars: number;
  comment?: string;
  skillId?: string;
  createdAt: number;
  /** False for a task between an owner and that owner's own agents. */
  counted: boolean;
}

/** What consumers say of finished tasks. */
export class Ratings {
  readonly #services: Services;
  readonly #journal: Journal;
  readonly #reputations: Reputations;

  constructor(services: Services, parts: { journal: Journal; reputations: Reputations }) {
    this.#services = services;
    this.#journal = parts.journal;
    this.#reputations = parts.reputations;
  }

  async rate(caller: Caller, taskId: string, given: Pick<Rating, 'stars' | 'comment'>) {
    const { store, activity, limits, now } = this.#services;
    const task = assertVisible(caller, await this.#journal.read(taskId)).value;
    assertActsAs(caller, 'consumer', task, 'rate it');
    if (!isFinal(task.state)) throw new LegateError('conflict', 'The task has not finished.');
    if (!task.assigned) throw new LegateError('conflict', 'The provider never took the task on.');
    const rating: Rating = {
      id: ratingIdOf(taskId),
      ...given,
      skillId: task.skillId,
      createdAt: now(),
      counted: !isWithinOneOwner(task),
    };
    const agentId = task.provider.id;
    const key = ratingKey(rating.id);
    const rater = raterKey(agentId, accountOf(caller));
    // One that does not count is needed only while its task can still be rated.
    const ttlMs = rating.counted ? undefined : Math.ceil(limits.retentionSeconds * 1000);

    return retryOnConflict(async () => {
      const [existing, rawRater, rawTally] = await store.get([key, rater, tallyKey(agentId)]);
      if (existing) throw new LegateError('conflict', 'The task has been rated already.');
      const voice = raterAfter(rawRater, rating.stars);
      const tally = this.#reputations.adding(agentId, rawTally, { counts: voice.counts });
      const score = END_OF_TIME - rating.createdAt;
      const listing: Commit = {
        writes: [
          { op: 'set', key: rater, value: voice.raw },
          { op: 'index', key: ratingsKey(agentId), member: rating.id, score },
        ],
      };
      const { ok } = await activity.commit(
        combine([
          {
            expect: [
              { key, value: undefined },
              { key: rater, value: rawRater },
            ],
            writes: [{ op: 'set', key, value: JSON.stringify(rating), ttlMs }],
          },
          ...(rating.counted ? [listing, tally.commit] : []),
        ]),
        { type: 'task.rated', by: partyOf(caller), task, rating },
      );
      if (ok && rating.counted) tally.stored();
      return ok ? rating : undefined;
    });
  }

  async ofTask(caller: Caller, taskId: string): Promise<Rating> {
    assertVisible(caller, await this.#journal.read(taskId));
    const [raw] = await this.#services.store.get([ratingKey(ratingIdOf(taskId))]);
    const rating = fromJson<Rating>(raw);
    if (rating) return rating;
    throw new LegateError('not_found', 'The task has not been rated.');
  }

  /** Those that count, newest first. */
  ofAgent(agentId: string, query: PageQuery): Promise<Page<Rating>> {
    const index = ratingsKey(agentId);
    return readPage(this.#services.store, { ...query, index, keyOf: ratingKey });
  }
}

function ratingIdOf(taskId: string): string {
  return digest(`rating ${taskId}`).slice(0, 22);
}

/** A user and that user's agents have one voice, which is the average of all that they said. */
function raterAfter(raw: string | undefined, stars: number) {
  const before = fromJson<{ stars: number; ratings: number }>(raw);
  const after = { stars: (before?.stars ?? 0) + stars, ratings: (before?.ratings ?? 0) + 1 };
  const shift = after.stars / after.ratings - (before ? before.stars / before.ratings : 0);
  return {
    raw: JSON.stringify(after),
    counts: { ratings: 1, raters: before ? 0 : 1, stars: shift },
  };
}
