import { Roster } from '../../roster.js';
import { unavailable } from '../adapter.js';

const TICKS = 8;

interface Call {
  place: number;
  dueTick: number;
  reject(error: unknown): void;
}

/**
 * Bounds every call with one timer. It counts ticks, not time, so that a pause of this process is
 * not taken for silence from Redis.
 */
export class Deadlines {
  readonly #calls = new Roster<Call>();
  readonly #timer: NodeJS.Timeout;
  #tick = 0;
  #onIdle: (() => void) | undefined;

  constructor(timeoutMs: number) {
    this.#timer = setInterval(() => this.#expire(timeoutMs), timeoutMs / TICKS).unref();
  }

  guard<T>(reply: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const call = { place: -1, dueTick: this.#tick + TICKS, reject };
      call.place = this.#calls.add(call);
      reply.then(
        (value) => {
          this.#forget(call);
          resolve(value);
        },
        (error: Error) => {
          this.#forget(call);
          reject(classify(error));
        },
      );
    });
  }

  /** Resolves when every call has been answered or has timed out. */
  async close(): Promise<void> {
    this.#timer.ref();
    if (this.#calls.size > 0) await new Promise<void>((resolve) => (this.#onIdle = resolve));
    clearInterval(this.#timer);
  }

  #expire(timeoutMs: number): void {
    this.#tick += 1;
    for (const call of this.#calls.toArray()) {
      if (call.dueTick > this.#tick) continue;
      this.#forget(call);
      call.reject(unavailable(`Redis did not answer within ${timeoutMs} ms.`));
    }
  }

  #forget(call: Call): void {
    this.#calls.remove(call.place, call);
    if (this.#calls.size === 0) this.#onIdle?.();
  }
}

/** A command that Redis finds wrong is a bug. Anything else (LOADING, OOM, READONLY…) may pass. */
function classify(error: Error): Error {
  const isBug = error.name === 'ReplyError' && /^(WRONGTYPE|ERR) /.test(error.message);
  return isBug ? new TypeError(`Redis refused a command: ${error.message}`) : unavailable(error);
}
