import type { LegateError } from '../errors.js';

/** How a message fared with its provider, for the caller who sent it. The first word counts. */
export class Acceptance {
  /** The extensions that the provider activated, once its first answer is stored; or why there is none. */
  readonly outcome: Promise<string[]>;
  #resolve!: (extensions: string[]) => void;
  #reject!: (error: LegateError) => void;
  #failure: LegateError | undefined;

  constructor() {
    this.outcome = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    // A takeover has no caller to hear of it.
    this.outcome.catch(() => {});
  }

  accept(extensions: string[]): void {
    if (this.#failure) this.#reject(this.#failure);
    else this.#resolve(extensions);
  }

  refuse(error: LegateError): void {
    this.#reject(error);
  }

  /** The caller waits on while the failure is stored, and then gets it in place of an acceptance. */
  foretell(failure: LegateError): void {
    this.#failure = failure;
  }
}
