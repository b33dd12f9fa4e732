import { ProviderError } from './upstream.js';

export type Health = 'up' | 'down' | 'unknown';

export interface BreakerOptions {
  now: () => number;
  onChange: (health: Health, error?: ProviderError) => void;
}

const FAILURES_TO_OPEN = 5;
export const TRIAL_INTERVAL_SECONDS = 1;

/** A circuit breaker for one provider. While it is open, one call a second tries the provider. */
export class Breaker {
  readonly #options: BreakerOptions;
  #health: Health = 'unknown';
  #failures = 0;
  #nextTrialAtMs = 0;
  #refusing = false;

  constructor(options: BreakerOptions) {
    this.#options = options;
  }

  get health(): Health {
    return this.#health;
  }

  get open(): boolean {
    return this.#failures >= FAILURES_TO_OPEN;
  }

  admits(): boolean {
    // A refused connection fails as fast as the breaker would, and burdens nobody. Trying every
    // time means that a provider works from the moment that it is back.
    if (!this.open || this.#refusing) return true;
    if (this.#options.now() < this.#nextTrialAtMs) return false;
    this.#postponeTrial();
    return true;
  }

  succeeded(): void {
    this.#failures = 0;
    this.#become('up');
  }

  /** Takes any error, and counts those that say something about the provider's health. */
  failed(error: unknown, source: 'call' | 'probe'): void {
    if (!(error instanceof ProviderError)) return;
    if (error.rpcCode !== undefined) return this.succeeded();
    if (source === 'call' && !isSickness(error)) return;
    this.#failures += 1;
    this.#refusing = wasRefused(error);
    this.#postponeTrial();
    if (this.open || source === 'probe') this.#become('down', error);
  }

  #postponeTrial(): void {
    this.#nextTrialAtMs = this.#options.now() + TRIAL_INTERVAL_SECONDS * 1000;
  }

  #become(health: Health, error?: ProviderError): void {
    if (health === this.#health) return;
    const wasUnknown = this.#health === 'unknown';
    this.#health = health;
    if (health === 'down' || !wasUnknown) this.#options.onChange(health, error);
  }
}

/** An answer past a limit, like an HTTP 4xx, may be one caller's doing, and must not shut out all. */
function isSickness({ code, details }: ProviderError): boolean {
  if (typeof details.providerStatus === 'number') return details.providerStatus >= 500;
  if (code === 'provider_invalid_response') return details.limit === undefined;
  return code === 'provider_unreachable' || code === 'provider_timeout';
}

function wasRefused(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  return ('code' in error && error.code === 'ECONNREFUSED') || wasRefused(error.cause);
}
