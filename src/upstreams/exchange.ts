import type { IncomingHttpHeaders } from 'node:http';
import type { Dispatcher } from 'undici';
import type { Signal } from '../abort.js';
import type { LegateError } from '../errors.js';
import { parseJson } from '../json.js';
import type { Limits } from '../limits.js';
import { ProviderError } from './upstream.js';

export type SizeLimit = 'maxMessageBytes' | 'maxManifestBytes';

/** A response whose body is still to be read. Call one reader, or `discard`. */
export interface OutboundResponse {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  bytes(): Promise<Buffer>;
  text(): Promise<string>;
  json(): Promise<unknown>;
  /**
   * What has arrived since the last read, or `undefined` at the end. The sender is held back while
   * nobody reads. No size limit applies, so the reader must bound what it keeps.
   */
  read(): Promise<Buffer | undefined>;
  /** Lifts `timeoutMs`, for a stream that has begun. */
  clearTimeout(): void;
  /** Drops the rest of the body. The connection is kept if that rest is short and comes soon. */
  discard(): void;
}

export interface ExchangeOptions {
  limits: Limits;
  sizeLimit: SizeLimit;
  signal: Signal | undefined;
  timeoutMs: number | undefined;
}

const HIGH_WATER_BYTES = 256 * 1024;
const DISCARD_GRACE_MS = 1000;
/** Node fires a longer timer at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/** One request and its response, as an undici handler with no Node stream in between. */
export class Exchange implements Dispatcher.DispatchHandler, OutboundResponse {
  status = 0;
  headers: IncomingHttpHeaders = {};
  readonly #options: ExchangeOptions;
  #controller: Dispatcher.DispatchController | undefined;
  #timer: NodeJS.Timeout | undefined;
  #chunks: Buffer[] = [];
  #bufferedBytes = 0;
  #ended = false;
  #discarded = false;
  #error: ProviderError | undefined;
  #wake: (() => void) | undefined;

  constructor(options: ExchangeOptions) {
    this.#options = options;
    const { signal, timeoutMs } = options;
    signal?.addEventListener('abort', this.#onAbort);
    if (timeoutMs !== undefined) {
      this.#timer = setTimeout(this.#onTimeout, Math.min(timeoutMs, MAX_TIMER_MS));
    }
    if (signal?.aborted) this.#onAbort();
  }

  /** Resolves once the status and headers are in. */
  async response(): Promise<OutboundResponse> {
    while (this.status === 0) {
      if (this.#error) throw this.#error;
      await this.#change();
    }
    return this;
  }

  async read(): Promise<Buffer | undefined> {
    while (this.#chunks.length === 0) {
      if (this.#error) throw this.#error;
      if (this.#ended || this.#discarded) return undefined;
      await this.#change();
    }
    const chunk = join(this.#chunks);
    this.#release();
    return chunk;
  }

  async bytes(): Promise<Buffer> {
    const { limits, sizeLimit } = this.#options;
    const max = limits[sizeLimit];
    const chunks: Buffer[] = [];
    let size = 0;
    for (let chunk = await this.read(); chunk; chunk = await this.read()) {
      size += chunk.length;
      if (size > max) {
        const error = tooLarge(sizeLimit, max);
        this.#fail(error);
        throw error;
      }
      chunks.push(chunk);
    }
    return join(chunks);
  }

  async text(): Promise<string> {
    return (await this.bytes()).toString();
  }

  async json(): Promise<unknown> {
    return parseAnswer((await this.bytes()).toString(), this.#options.limits);
  }

  clearTimeout(): void {
    clearTimeout(this.#timer);
  }

  discard(): void {
    if (this.#discarded) return;
    this.#discarded = true;
    this.#settle();
    this.#release();
    if (this.#ended || this.#error) return;
    this.#timer = setTimeout(() => this.#abandon(), DISCARD_GRACE_MS).unref();
  }

  /** undici calls this on a connected socket, just before it writes the first byte. */
  onRequestStart(controller: Dispatcher.DispatchController): void {
    if (this.#error) controller.abort(this.#error);
    this.#controller = controller;
  }

  onResponseStart(_controller: unknown, status: number, headers: IncomingHttpHeaders): void {
    if (status < 200) return;
    this.status = status;
    this.headers = headers;
    this.#wake?.();
  }

  onResponseData(controller: Dispatcher.DispatchController, chunk: Buffer): void {
    if (chunk.length === 0) return;
    this.#bufferedBytes += chunk.length;
    if (this.#discarded) {
      if (this.#bufferedBytes > HIGH_WATER_BYTES) this.#abandon();
      return;
    }
    this.#chunks.push(chunk);
    if (this.#bufferedBytes > HIGH_WATER_BYTES) controller.pause();
    this.#wake?.();
  }

  onResponseEnd(): void {
    this.#ended = true;
    this.#settle();
  }

  onResponseError(_controller: unknown, error: Error): void {
    this.#error ??= transportError(error, this.#controller === undefined);
    this.#settle();
  }

  readonly #onTimeout = (): void => {
    const seconds = Number(((this.#options.timeoutMs ?? 0) / 1000).toFixed(3));
    const message = `The provider did not answer within ${seconds} s.`;
    this.#fail(new ProviderError('provider_timeout', message, { unsent: !this.#controller }));
  };

  readonly #onAbort = (): void => {
    const cause: unknown = this.#options.signal?.reason;
    const options = { unsent: !this.#controller, cause };
    this.#fail(
      cause instanceof Error && cause.name === 'TimeoutError'
        ? new ProviderError('provider_timeout', 'The provider did not answer in time.', options)
        : new ProviderError('provider_unreachable', 'The call was stopped.', options),
    );
  };

  #abandon(): void {
    this.#fail(new ProviderError('provider_unreachable', 'The call was stopped.'));
  }

  #fail(error: ProviderError): void {
    if (this.#ended || this.#error) return;
    this.#error = error;
    this.#controller?.abort(error);
    this.#settle();
  }

  #settle(): void {
    clearTimeout(this.#timer);
    this.#options.signal?.removeEventListener('abort', this.#onAbort);
    this.#wake?.();
  }

  #release(): void {
    this.#chunks = [];
    this.#bufferedBytes = 0;
    if (!this.#ended && !this.#error) this.#controller?.resume();
  }

  #change(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }
}

export function isEventStream(response: OutboundResponse): boolean {
  return /^text\/event-stream/i.test(String(response.headers['content-type']));
}

function join(chunks: Buffer[]): Buffer {
  return (chunks.length === 1 && chunks[0]) || Buffer.concat(chunks);
}

/** Parses JSON that a provider sent, and blames the provider when it is not fit to use. */
export function parseAnswer(text: string, limits: Limits): unknown {
  try {
    return parseJson(text, limits.maxJsonDepth);
  } catch (error) {
    const { message, details } = error as LegateError;
    throw new ProviderError(
      'provider_invalid_response',
      `The provider's answer could not be read. ${message}`,
      { details },
    );
  }
}

export function tooLarge(limit: SizeLimit, max: number): ProviderError {
  return new ProviderError(
    'provider_invalid_response',
    `The provider's answer is larger than ${limit} (${max} bytes).`,
    { details: { limit, max } },
  );
}

/** Node's own messages name the address, so only the error's code is shown. */
function transportError(cause: NodeJS.ErrnoException, unsent: boolean): ProviderError {
  if (cause instanceof ProviderError) return cause;
  const options = { unsent, cause };
  if (cause.name === 'HTTPParserError' || cause.code === 'UND_ERR_HEADERS_OVERFLOW') {
    const message = "The provider's answer is not valid HTTP.";
    return new ProviderError('provider_invalid_response', message, options);
  }
  if (cause.code === 'UND_ERR_INVALID_ARG') {
    const message = 'The request to the provider holds a header that HTTP cannot carry.';
    return new ProviderError('invalid_request', message, options);
  }
  const reason = cause.code && cause.code !== 'UND_ERR_SOCKET' ? ` (${cause.code})` : '';
  const message = unsent
    ? `The provider could not be reached${reason}.`
    : `The connection to the provider was lost${reason}.`;
  return new ProviderError('provider_unreachable', message, options);
}
