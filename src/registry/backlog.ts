import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from 'pino';
import { logFailure } from '../periodic.js';

const SLICE_MS = 2;

/** Works off ids in the background, in slices short enough that requests hardly wait for them. */
export class Backlog {
  readonly #options: { name: string; logger: Logger };
  readonly #work: (id: string) => Promise<void> | void;
  readonly #ids = new Set<string>();
  #running: Promise<void> | undefined;

  constructor(
    options: { name: string; logger: Logger },
    work: (id: string) => Promise<void> | void,
  ) {
    this.#options = options;
    this.#work = work;
  }

  add(id: string): void {
    this.#ids.add(id);
    this.#running ??= this.#run();
  }

  /** Resolves once nothing is left. */
  async settled(): Promise<void> {
    await this.#running;
  }

  stop(): void {
    this.#ids.clear();
  }

  async #run(): Promise<void> {
    await nextTurn();
    let sliceEnd = performance.now() + SLICE_MS;
    for (const id of this.#ids) {
      this.#ids.delete(id);
      try {
        await this.#work(id);
      } catch (error) {
        logFailure(this.#options.logger, this.#options.name, error);
      }
      if (performance.now() < sliceEnd) continue;
      await nextTurn();
      sliceEnd = performance.now() + SLICE_MS;
    }
    this.#running = undefined;
  }
}
