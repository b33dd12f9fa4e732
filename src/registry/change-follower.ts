import { setTimeout as sleep } from 'node:timers/promises';
import { periodically, type Periodic } from '../periodic.js';
import type { Services } from '../services.js';
import type { IndexEntry } from '../store/store.js';

const PAGE = 500;
/** Signals bring changes at once. This is for one that a store failure kept from being read. */
const RETRY_MS = 30_000;
/** Changes are stamped by their own replica's clock, so each read looks back by this much. */
const CLOCK_SKEW_MS = 10_000;
/** In a burst of changes each read is long, so the next one waits for more of them. */
const BURST = { entries: 100, pauseMs: 200 };

/** Follows an index of ids scored by their last change, whose key is also its signal's channel. */
export class ChangeFollower {
  readonly #services: Services;
  readonly #index: string;
  readonly #apply: (entries: IndexEntry[]) => Promise<void>;
  #readAt = 0;
  #sync: Periodic | undefined;
  #unwatch: (() => void) | undefined;

  /** `apply` may be given an entry more than once. */
  constructor(services: Services, index: string, apply: (entries: IndexEntry[]) => Promise<void>) {
    this.#services = services;
    this.#index = index;
    this.#apply = apply;
  }

  /** Resolves once all that the index holds has been applied. */
  async start(): Promise<void> {
    const { store, logger } = this.#services;
    const name = `reading ${this.#index}`;
    const sync = periodically({ name, intervalMs: RETRY_MS, logger }, async () => {
      if ((await this.#read()) > BURST.entries) await sleep(BURST.pauseMs);
    });
    this.#sync = sync;
    this.#unwatch = await store.watch(this.#index, () => sync.wake());
    await this.#read();
  }

  async stop(): Promise<void> {
    this.#unwatch?.();
    await this.#sync?.stop();
  }

  /** Answers how many entries it read. */
  async #read(): Promise<number> {
    const { store, now } = this.#services;
    const startedAt = now();
    const min = Math.max(0, this.#readAt - CLOCK_SKEW_MS);
    let after: IndexEntry | undefined;
    let count = 0;
    do {
      const entries = await store.range(this.#index, { min, after, limit: PAGE });
      if (entries.length > 0) await this.#apply(entries);
      count += entries.length;
      after = entries.length === PAGE ? entries.at(-1) : undefined;
    } while (after);
    this.#readAt = startedAt;
    return count;
  }
}
