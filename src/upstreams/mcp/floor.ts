import { EventEmitter, once } from 'node:events';
import { KeyedRoster } from '../../roster.js';

const PATIENCE_MS = 2000;
/** A server need not say when it has stopped a canceled call, so it is given this long. */
const STRAY_MS = 60_000;

/** A call that holds the floor: the server is working on it, and it waits for no answer. */
export interface Speaker {
  key: number;
  tool?: string;
  consumerId?: string;
  id?: unknown;
}

/**
 * Decides whose question it is when the transport does not say. That is certain only while one
 * call runs, and a guess could show one consumer's question to another. So a tool that has been
 * seen to ask runs alone whenever that costs no more than a short wait.
 */
export class Floor<Call extends Speaker> {
  readonly #running = new KeyedRoster<number, Call>();
  /** Calls that were given up, which the server may still be running, by their requests' ids. */
  readonly #strays = new Map<unknown, { consumerId?: string; until: number }>();
  readonly #askingTools = new Set<string | undefined>();
  readonly #changes = new EventEmitter().setMaxListeners(0);

  /** Returns a promise only when the call has to wait. */
  enter(call: Call): Promise<void> | undefined {
    if (this.#isBlocked(call)) return this.#waitFor(call);
    this.seize(call);
    return undefined;
  }

  /** Takes the floor without waiting, as a call does that the server has gone on with by itself. */
  seize(call: Call): void {
    this.#running.set(call.key, call);
  }

  leave(call: Call): void {
    if (this.#running.take(call.key)) this.#changes.emit('left');
  }

  abandon({ id, consumerId }: Call): void {
    this.#forgetOldStrays();
    this.#strays.set(id, { consumerId, until: Date.now() + STRAY_MS });
  }

  answered(id: unknown): void {
    this.#strays.delete(id);
  }

  /** Notes that a question came without a sender, and returns the call that asked if it is known. */
  asker(): Call | undefined {
    const running = this.#running.toArray();
    const [tool, ...others] = new Set(running.map((call) => call.tool));
    if (tool !== undefined && others.length === 0) this.#askingTools.add(tool);
    const [only, second] = running;
    if (!only || second) return undefined;
    this.#forgetOldStrays();
    const strays = [...this.#strays.values()];
    return strays.every(({ consumerId }) => consumerId === only.consumerId) ? only : undefined;
  }

  #forgetOldStrays(): void {
    for (const [id, { until }] of this.#strays) {
      if (until > Date.now()) return;
      this.#strays.delete(id);
    }
  }

  #isBlocked(call: Call): boolean {
    if (this.#askingTools.size === 0 || this.#running.get(call.key)) return false;
    if (this.#askingTools.has(call.tool)) return this.#running.size > 0;
    return this.#running.toArray().some(({ tool }) => this.#askingTools.has(tool));
  }

  async #waitFor(call: Call): Promise<void> {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    while (this.#isBlocked(call) && !signal.aborted) {
      await once(this.#changes, 'left', { signal }).catch(() => {});
    }
    this.seize(call);
  }
}
