import { LegateError } from '../errors.js';
import type { TaskEvent } from './log.js';

/** Consecutive entries of a log, of which the last is number `length`. */
export interface LogTail {
  length: number;
  events: TaskEvent[];
  entries: string[];
}

/** One reader's place in a task's log, and the events that wait for it. */
export class Subscription {
  readonly #maxBytes: number;
  readonly #detach: () => void;
  #position: number;
  #queue: TaskEvent[] = [];
  #queuedBytes = 0;
  #closed: { error?: LegateError } | undefined;
  #wake: (() => void) | undefined;

  constructor(options: { after: number; maxBytes: number; detach: () => void }) {
    this.#position = options.after;
    this.#maxBytes = options.maxBytes;
    this.#detach = options.detach;
  }

  /** The number of the last event that was queued. */
  get position(): number {
    return this.#position;
  }

  get hasQueued(): boolean {
    return this.#queue.length > 0;
  }

  /** Queues what is new in the tail. Answers false if entries before it are missing. */
  offer({ length, events, entries }: LogTail): boolean {
    const known = events.length - (length - this.#position);
    if (known < 0) return false;
    if (known >= events.length) return true;
    if (this.#queuedBytes > this.#maxBytes) {
      this.#cutOff();
      return true;
    }
    for (const event of events.slice(known)) this.#queue.push(event);
    for (const entry of entries.slice(known)) this.#queuedBytes += entry.length;
    this.#position = length;
    this.#wake?.();
    return true;
  }

  /** Waits for events. After `close`, gives what was queued, then the error or `undefined`. */
  async next(): Promise<{ length: number; events: TaskEvent[] } | undefined> {
    while (this.#queue.length === 0) {
      if (this.#closed?.error) throw this.#closed.error;
      if (this.#closed) return undefined;
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
    const events = this.#queue;
    this.#queue = [];
    this.#queuedBytes = 0;
    return { length: this.#position, events };
  }

  close(error?: LegateError): void {
    if (this.#closed) return;
    this.#closed = { error };
    this.#detach();
    this.#wake?.();
  }

  #cutOff(): void {
    const max = this.#maxBytes;
    const message = `The stream's reader fell more than maxSubscriberBytes (${max} bytes) behind. Subscribe again.`;
    this.#queue = [];
    this.close(
      new LegateError('limit_exceeded', message, { details: { limit: 'maxSubscriberBytes', max } }),
    );
  }
}
