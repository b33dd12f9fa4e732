import {
  answeredRequest,
  EDGE_LENGTH,
  oversized,
  type WireLimits,
  type WireListener,
} from './wire.js';

const NEWLINE = 0x0a;
/** A line that goes on this far past the limit is taken to have no end. */
const RUNAWAY_BYTES = 256 * 1024 * 1024;

export interface LineReaderOptions {
  limits: WireLimits;
  listener: Pick<WireListener, 'garbage'>;
  onLine(line: string): void;
}

/** Splits a stream into lines. A line past the limit is skipped, and costs only its own call. */
export class LineReader {
  readonly #options: LineReaderOptions;
  #chunks: Buffer[] = [];
  #size = 0;
  #skipped: { head: string; tail: string } | undefined;

  constructor(options: LineReaderOptions) {
    this.#options = options;
  }

  get isSkipping(): boolean {
    return this.#skipped !== undefined;
  }

  get isRunaway(): boolean {
    return this.#size > this.#options.limits.maxBytes + RUNAWAY_BYTES;
  }

  feed(chunk: Buffer): void {
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE, start)) {
      this.#add(chunk.subarray(start, end));
      this.#endLine();
      start = end + 1;
    }
    if (start < chunk.length) this.#add(chunk.subarray(start));
  }

  #add(bytes: Buffer): void {
    this.#size += bytes.length;
    this.#chunks.push(bytes);
    if (this.#size <= this.#options.limits.maxBytes) return;
    const kept = Buffer.concat(this.#chunks.splice(0));
    const { head = kept.toString('utf8', 0, EDGE_LENGTH), tail = '' } = this.#skipped ?? {};
    const end = tail + kept.subarray(-EDGE_LENGTH).toString();
    this.#skipped = { head, tail: end.slice(-EDGE_LENGTH) };
  }

  #endLine(): void {
    const { limits, listener } = this.#options;
    const skipped = this.#skipped;
    const chunks = this.#chunks;
    this.#chunks = [];
    this.#size = 0;
    this.#skipped = undefined;
    if (skipped) listener.garbage(oversized(limits), answeredRequest(skipped.head, skipped.tail));
    else this.#options.onLine((chunks[1] ? Buffer.concat(chunks) : chunks[0])?.toString() ?? '');
  }
}
