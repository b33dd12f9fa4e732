import type { Event } from '../activity.js';
import { periodically, type Periodic } from '../periodic.js';
import type { Services } from '../services.js';
import { retryOnConflict } from '../store/commits.js';

/** The longest that a replica which missed a signal goes on with its old copy. */
export const FOLLOW_INTERVAL_MS = 30_000;

interface RecordOptions {
  key: string;
  name: string;
  /** Makes the first value, if the store has none. */
  create(): Promise<string>;
  /** Takes a new value into use. */
  adopt(raw: string): Promise<void>;
}

/** One stored value of which every replica keeps a copy, and follows the changes. */
export class SharedRecord {
  readonly #services: Services;
  readonly #options: RecordOptions;
  #adopted: string | undefined;
  #loading: Promise<unknown> = Promise.resolve();
  #follower: Periodic | undefined;
  #unwatch: (() => void) | undefined;

  constructor(services: Services, options: RecordOptions) {
    this.#services = services;
    this.#options = options;
  }

  /** Loads take turns, so that an older value never replaces a newer one. */
  load(): Promise<void> {
    const loaded = this.#loading.then(async () => {
      const raw = await this.#read();
      if (raw !== this.#adopted) await this.#options.adopt(raw);
      this.#adopted = raw;
    });
    this.#loading = loaded.catch(() => {});
    return loaded;
  }

  /** Resolves once this replica uses the new value. */
  async update(change: (raw: string) => Promise<string>, event: Event): Promise<void> {
    await retryOnConflict(async () => {
      const raw = await this.#read();
      return this.#replace(raw, await change(raw), event);
    });
    await this.load();
  }

  async start(): Promise<void> {
    const { store, logger } = this.#services;
    const schedule = { name: `reading ${this.#options.name}`, intervalMs: FOLLOW_INTERVAL_MS };
    const follower = periodically({ ...schedule, logger }, () => this.load());
    this.#follower = follower;
    this.#unwatch = await store.watch(this.#options.key, () => follower.wake());
    await this.load();
  }

  async stop(): Promise<void> {
    this.#unwatch?.();
    await this.#follower?.stop();
  }

  #read(): Promise<string> {
    return retryOnConflict(async () => {
      const [raw] = await this.#services.store.get([this.#options.key]);
      return raw ?? this.#replace(undefined, await this.#options.create());
    });
  }

  async #replace(previous: string | undefined, value: string, ...events: Event[]) {
    const { key } = this.#options;
    const { ok } = await this.#services.activity.commit(
      {
        expect: [{ key, value: previous }],
        writes: [
          { op: 'set', key, value },
          { op: 'signal', key },
        ],
      },
      ...events,
    );
    return ok ? value : undefined;
  }
}
