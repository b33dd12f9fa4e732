import { logFailure, periodically, type Periodic } from '../periodic.js';
import { ChangeFollower } from '../registry/change-follower.js';
import type { Services } from '../services.js';
import { fromJson } from '../store/commits.js';
import type { Commit, IndexEntry } from '../store/store.js';
import { addTo, standingOf, type Standing, type Tally } from './tally.js';

/** Every agent that has a tally, scored by its last change. Also the channel of changes. */
const TALLY_CHANGES = 'tallies:{reputation}';
export const tallyKey = (agentId: string) => `tally:{reputation}:${agentId}`;

const FLUSH_MS = 500;
const NOTHING: Tally = { counts: {} };
const UNKNOWN = standingOf(NOTHING, 0);

type StoredTally = Tally & { changedAt: number };

/**
 * Each agent's measured record. What a replica sees is added to the store twice a second, so a task
 * costs no store command. A crash loses what had not been added, and nothing is ever added twice.
 */
export class Reputations {
  readonly #services: Services;
  readonly #standings = new Map<string, Standing & { changedAt: number }>();
  readonly #unsaved = new Map<string, Tally>();
  readonly #listeners: ((agentId: string) => void)[] = [];
  readonly #follower: ChangeFollower;
  #flushes: Periodic | undefined;
  #flushing: Promise<unknown> = Promise.resolve();

  constructor(services: Services) {
    this.#services = services;
    this.#follower = new ChangeFollower(services, TALLY_CHANGES, (page) => this.#pull(page));
  }

  async start(): Promise<void> {
    const schedule = { name: 'counting', intervalMs: FLUSH_MS, logger: this.#services.logger };
    this.#flushes = periodically(schedule, () => this.flush());
    await this.#follower.start();
  }

  async stop(): Promise<void> {
    await Promise.all([this.#flushes?.stop(), this.#follower.stop()]);
    await this.flush();
  }

  onChange(listener: (agentId: string) => void): void {
    this.#listeners.push(listener);
  }

  /** From this replica's copy, which may be a second old. */
  standingOf(agentId: string): Standing {
    return this.#standings.get(agentId) ?? UNKNOWN;
  }

  count(agentId: string, tally: Tally): void {
    this.#unsaved.set(agentId, addTo(this.#unsaved.get(agentId) ?? { counts: {} }, tally));
  }

  /** The stored tally, with all that this replica has seen. */
  async read(agentId: string): Promise<Tally> {
    await this.flush([agentId]);
    const [raw] = await this.#services.store.get([tallyKey(agentId)]);
    return fromJson<Tally>(raw) ?? NOTHING;
  }

  flush(agentIds?: string[]): Promise<void> {
    const flushed = this.#flushing.then(() => this.#flush(agentIds ?? [...this.#unsaved.keys()]));
    this.#flushing = flushed.catch(() => {});
    return flushed;
  }

  /** The commit that adds to an agent's tally as it was read, and what to call once it holds. */
  adding(agentId: string, raw: string | undefined, more: Tally) {
    const before = fromJson<StoredTally>(raw);
    // Replicas tell a change by its time, so two changes of one tally never share one.
    const changedAt = Math.max(this.#services.now(), (before?.changedAt ?? 0) + 1);
    const tally = { ...addTo(before ?? { counts: {} }, more), changedAt };
    const key = tallyKey(agentId);
    const commit: Commit = {
      expect: [{ key, value: raw }],
      writes: [
        { op: 'set', key, value: JSON.stringify(tally) },
        { op: 'index', key: TALLY_CHANGES, member: agentId, score: changedAt },
        { op: 'signal', key: TALLY_CHANGES },
      ],
    };
    return { commit, stored: () => this.#learn(agentId, tally) };
  }

  async #flush(wanted: string[]): Promise<void> {
    const { store, logger } = this.#services;
    const ids = wanted.filter((id) => this.#unsaved.has(id));
    if (ids.length === 0) return;
    const records = await store.get(ids.map(tallyKey));
    const saves = ids.map(async (id, position) => {
      const more = this.#unsaved.get(id) ?? NOTHING;
      this.#unsaved.delete(id);
      const { commit, stored } = this.adding(id, records[position], more);
      // A commit that throws may have been applied, so its counts are not tried again.
      if ((await store.commit(commit)).ok) stored();
      else this.count(id, more);
    });
    for (const result of await Promise.allSettled(saves)) {
      if (result.status === 'rejected') logFailure(logger, 'counting', result.reason);
    }
  }

  async #pull(entries: IndexEntry[]): Promise<void> {
    const ids = entries
      .filter(({ member, score }) => (this.#standings.get(member)?.changedAt ?? 0) < score)
      .map(({ member }) => member);
    const records = ids.length > 0 ? await this.#services.store.get(ids.map(tallyKey)) : [];
    ids.forEach((id, position) => this.#learn(id, fromJson<StoredTally>(records[position])));
  }

  #learn(agentId: string, tally: StoredTally | undefined): void {
    if (!tally || (this.#standings.get(agentId)?.changedAt ?? 0) >= tally.changedAt) return;
    const { changedAt } = tally;
    this.#standings.set(agentId, { ...standingOf(tally, this.#services.now()), changedAt });
    for (const listener of this.#listeners) listener(agentId);
  }
}
