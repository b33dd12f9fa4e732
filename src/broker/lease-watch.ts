import { logFailure } from '../periodic.js';
import type { Services } from '../services.js';
import { leaseChannel } from '../tasks/keys.js';

/** Most runs are over by then, and never pay for watching the store. */
const WATCH_AFTER_MS = 100;
const RETRY_MS = 500;

/** Has a task's holder read the record whenever someone else may have changed it. */
export class LeaseWatch {
  readonly #services: Services;
  readonly #taskId: string;
  readonly #reload: () => Promise<void>;
  #start: NodeJS.Timeout | undefined;
  #retry: NodeJS.Timeout | undefined;
  #unwatch: (() => void) | undefined;
  #isStopped = false;

  constructor(services: Services, taskId: string, reload: () => Promise<void>) {
    this.#services = services;
    this.#taskId = taskId;
    this.#reload = reload;
    this.#start = setTimeout(() => void this.#watch(), WATCH_AFTER_MS);
  }

  /** A signal comes only once, so a read that fails is repeated. */
  check(): void {
    if (this.#isStopped) return;
    clearTimeout(this.#retry);
    this.#reload().catch((error: unknown) => {
      logFailure(this.#services.logger, 'reading a task', error);
      this.#retry = setTimeout(() => this.check(), RETRY_MS).unref();
    });
  }

  stop(): void {
    this.#isStopped = true;
    clearTimeout(this.#start);
    clearTimeout(this.#retry);
    this.#unwatch?.();
  }

  async #watch(): Promise<void> {
    const { store, logger } = this.#services;
    try {
      this.#unwatch = await store.watch(leaseChannel(this.#taskId), () => this.check());
      if (this.#isStopped) this.#unwatch();
    } catch (error) {
      logFailure(logger, 'watching a task', error);
      if (!this.#isStopped) this.#start = setTimeout(() => void this.#watch(), RETRY_MS);
    }
    this.check();
  }
}
