import type { ServerResponse } from 'node:http';
import type { Limits } from '../limits.js';
import { merged } from '../merged.js';

const HEADERS = {
  'Content-Type': 'text/event-stream',
  'Cache-Control': 'no-cache, no-transform',
  'X-Accel-Buffering': 'no',
};

/** Heartbeat intervals for which a reader may take no byte at all. */
const STALL_INTERVALS = 4;

/** The socket's idle timer counts partial writes as activity, so a slow reader is left alone. */
export function closeWhenStalled(response: ServerResponse, limits: Limits): void {
  response.setTimeout(limits.heartbeatSeconds * 1000 * STALL_INTERVALS, () => response.destroy());
}

/** A response of server-sent events, which stays uncommitted until there is something to send. */
export class EventStream {
  readonly #response: ServerResponse;
  readonly #limits: Limits;
  readonly #heartbeat: NodeJS.Timeout;
  #flush: NodeJS.Immediate | undefined;

  constructor(response: ServerResponse, limits: Limits) {
    this.#response = response;
    this.#limits = limits;
    this.#heartbeat = setInterval(() => {
      if (!response.writableNeedDrain) this.write(': keep-alive\n\n');
    }, limits.heartbeatSeconds * 1000);
  }

  /** Sends the headers: with the first events if those are at hand, else by themselves. */
  start(headers: Record<string, string> = {}): void {
    if (this.#response.headersSent) return;
    this.#response.writeHead(200, merged(headers, HEADERS));
    closeWhenStalled(this.#response, this.#limits);
    this.#flush = setImmediate(() => this.#response.flushHeaders());
  }

  /** Returns false when the writer should wait for `drained`. */
  write(text: string): boolean {
    if (text === '') return true;
    this.start();
    clearImmediate(this.#flush);
    this.#heartbeat.refresh();
    return this.#response.write(text);
  }

  /** Resolves when the reader has caught up, or is gone. */
  drained(): Promise<void> {
    const response = this.#response;
    return new Promise((resolve) => {
      if (response.destroyed) return resolve();
      const done = () => {
        response.off('drain', done).off('close', done);
        resolve();
      };
      response.on('drain', done).on('close', done);
    });
  }

  end(text: string): void {
    this.start();
    this.release();
    this.#response.end(text);
  }

  release(): void {
    clearInterval(this.#heartbeat);
    clearImmediate(this.#flush);
  }
}
