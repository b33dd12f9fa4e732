import { EventEmitter, once } from 'node:events';

const PATIENCE_MS = 2000;

/** A call that holds the floor: the server is working on it, and it waits for no answer. */
export interface Speaker {
  tool?: string;
}

/**
 * Decides whose question it is when the transport does not say. That is certain only while one
 * call runs, and a guess could show one consumer's question to another. So a tool that has been
 * seen to ask runs alone whenever that costs no more than a short wait.
 */
export class Floor<Call extends Speaker> {
  readonly #running = new Set<Call>();
  readonly #askingTools = new Set<string | undefined>();
  readonly #changes = new EventEmitter().setMaxListeners(0);

  /** Returns a promise only when the call has to wait. */
  enter(call: Call): Promise<void> | undefined {
    if (this.#isBlocked(call)) return this.#waitFor(call);
    this.#running.add(call);
    return undefined;
  }

  leave(call: Call): void {
    if (this.#running.delete(call)) this.#changes.emit('left');
  }

  /** Notes that a question came without a sender, and returns the call that asked if it is known. */
  asker(): Call | undefined {
    const [tool, ...others] = new Set([...this.#running].map((call) => call.tool));
    if (tool !== undefined && others.length === 0) this.#askingTools.add(tool);
    return this.#running.size === 1 ? [...this.#running][0] : undefined;
  }

  #isBlocked(call: Call): boolean {
    if (this.#askingTools.size === 0) return false;
    if (this.#askingTools.has(call.tool)) return this.#running.size > 0;
    return [...this.#running].some(({ tool }) => this.#askingTools.has(tool));
  }

  async #waitFor(call: Call): Promise<void> {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    while (this.#isBlocked(call) && !signal.aborted) {
      await once(this.#changes, 'left', { signal }).catch(() => {});
    }
    this.#running.add(call);
  }
}
