import { LRUCache } from 'lru-cache';
import type { Services } from '../services.js';

const WINDOW_MS = 60_000;

type Needs = Pick<Services, 'limits' | 'logger' | 'now'>;

/** Counts bad credentials by address. It hears only of failures, so it can lock no valid key out. */
export class FailureThrottle {
  readonly #services: Needs;
  readonly #windows = new LRUCache<string, { endsAt: number; failures: number }>({ max: 10_000 });

  constructor(services: Needs) {
    this.#services = services;
  }

  /** Counts a failure. Past the limit, answers the seconds for which the address should hold off. */
  fail(address: string): number | undefined {
    const { limits, logger } = this.#services;
    const now = this.#services.now();
    let window = this.#windows.get(address);
    if (!window || window.endsAt <= now) {
      window = { endsAt: now + WINDOW_MS, failures: 0 };
      this.#windows.set(address, window);
    }
    window.failures += 1;
    const excess = window.failures - limits.maxAuthFailuresPerMinute;
    if (excess === 1) logger.warn({ address }, 'An address keeps sending bad credentials');
    return excess > 0 ? (window.endsAt - now) / 1000 : undefined;
  }
}
