import { LegateError } from '../../errors.js';
import { accountOf, ADMIN_ID, type Party } from '../../identity/principal.js';
import type { Services } from '../../services.js';
import { lifeUntil, MINUTE_MS, secondsUntil } from './periods.js';

const MAX_BLOCK = 1000;

interface Allowance {
  left: number;
  /** The store has no more for this minute. */
  isSpent?: boolean;
  drawing?: Promise<void>;
}

/**
 * `maxTasksPerMinute`. A replica draws a hundredth of the limit from the shared counter at a time,
 * so that most messages cost no round trip and the limit is still never passed.
 */
export class DefaultLimit {
  readonly #services: Services;
  readonly #max: number;
  readonly #block: number;
  #minuteEnd = 0;
  #allowances = new Map<string, Allowance>();

  constructor(services: Services) {
    this.#services = services;
    this.#max = Math.min(Math.floor(services.limits.maxTasksPerMinute), 2 ** 48);
    this.#block = Math.min(MAX_BLOCK, Math.max(1, Math.floor(this.#max / 100)));
  }

  take(caller: Party): Promise<void> | undefined {
    const account = accountOf(caller);
    if (account === ADMIN_ID) return undefined;
    const now = this.#services.now();
    const allowance = this.#allowanceOf(account, now);
    if (allowance.left > 0) {
      allowance.left -= 1;
      return undefined;
    }
    if (allowance.isSpent) {
      const message = `You and your agents have reached maxTasksPerMinute (${this.#max}).`;
      throw new LegateError('rate_limited', message, {
        details: { limit: 'maxTasksPerMinute', max: this.#max },
        retryAfterSeconds: secondsUntil(this.#minuteEnd, now),
      });
    }
    allowance.drawing ??= this.#draw(account, allowance, now).finally(() => {
      allowance.drawing = undefined;
    });
    return allowance.drawing.then(() => this.take(caller));
  }

  #allowanceOf(account: string, now: number): Allowance {
    const minuteEnd = (Math.floor(now / MINUTE_MS) + 1) * MINUTE_MS;
    if (minuteEnd !== this.#minuteEnd) {
      this.#minuteEnd = minuteEnd;
      this.#allowances = new Map();
    }
    let allowance = this.#allowances.get(account);
    if (!allowance) this.#allowances.set(account, (allowance = { left: 0 }));
    return allowance;
  }

  async #draw(account: string, allowance: Allowance, now: number): Promise<void> {
    const key = `messages:{${account}}:${this.#minuteEnd}`;
    const ttlMs = lifeUntil(this.#minuteEnd, now);
    const result = await this.#services.store.commit({
      writes: [{ op: 'increment', key, by: this.#block, ttlMs }],
    });
    const drawn = (result.ok ? result.results[0] : undefined) ?? Infinity;
    allowance.left = Math.max(0, Math.min(this.#block, this.#max - (drawn - this.#block)));
    allowance.isSpent = drawn >= this.#max;
  }
}
