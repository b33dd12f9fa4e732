import { setTimeout as sleep } from 'node:timers/promises';
import { ProviderError } from '../upstream.js';

const FIRST_PAUSE_MS = 100;
const MAX_PAUSE_MS = 30_000;
const MAX_WAIT_MS = 2000;

/** The pause before a command that has failed is started again. */
export class Backoff {
  readonly #now: () => number;
  #failures = 0;
  #restartAt = 0;
  #reason = '';

  constructor(now: () => number) {
    this.#now = now;
  }

  failed(reason: string): void {
    this.#restartAt = this.#now() + Math.min(FIRST_PAUSE_MS * 2 ** this.#failures++, MAX_PAUSE_MS);
    this.#reason = reason;
  }

  succeeded(): void {
    this.#failures = 0;
  }

  /** Waits out a short pause, and refuses during a long one. */
  async wait(): Promise<void> {
    const waitMs = this.#restartAt - this.#now();
    if (waitMs <= 0) return;
    if (waitMs <= MAX_WAIT_MS) return sleep(waitMs);
    const retryAfterSeconds = Math.ceil(waitMs / 1000);
    const message = `${this.#reason} It can be started again in ${retryAfterSeconds} s.`;
    throw new ProviderError('provider_unavailable', message, { retryAfterSeconds, unsent: true });
  }
}
