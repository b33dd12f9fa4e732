import { StringDecoder } from 'node:string_decoder';
import { createParser, type EventSourceMessage, type EventSourceParser } from 'eventsource-parser';
import type { StreamResponse } from '../../a2a/model.js';
import { tooLarge, type OutboundResponse } from '../exchange.js';
import { ProviderError } from '../upstream.js';

export interface EventStreamOptions {
  maxEventBytes: number;
  /** Turns one event's data into a valid event, or throws a ProviderError. */
  read(data: string): StreamResponse;
}

const KEEPALIVE_EVENT = /^(ping|heartbeat|keep-?alive)$/i;
const FIELD_NAME_BYTES = 'data: '.length;

/**
 * A provider's SSE response as batches of events. The events before a fault are delivered before
 * the fault is thrown. It is not a generator, since one that has not started ignores `return`.
 */
export class EventStream implements AsyncIterableIterator<StreamResponse[]> {
  readonly #response: OutboundResponse;
  readonly #options: EventStreamOptions;
  readonly #decoder = new StringDecoder();
  readonly #parser: EventSourceParser;
  #batch: StreamResponse[] = [];
  #fault: unknown;
  #ended = false;

  constructor(response: OutboundResponse, options: EventStreamOptions) {
    this.#response = response;
    this.#options = options;
    this.#parser = createParser({
      maxBufferSize: options.maxEventBytes + FIELD_NAME_BYTES,
      onEvent: (event) => this.#accept(event),
      onError: ({ type }) => {
        if (type === 'max-buffer-size-exceeded') this.#fault ??= this.#tooLarge();
      },
    });
  }

  /** Waits for the first event, which is as far as the call's timeout reaches. */
  async start(): Promise<this> {
    await this.#fill();
    if (this.#batch.length === 0) {
      const message = "The provider's stream ended without an event.";
      throw this.#fault ?? new ProviderError('provider_invalid_response', message);
    }
    this.#response.clearTimeout();
    return this;
  }

  async next(): Promise<IteratorResult<StreamResponse[]>> {
    if (this.#batch.length === 0) await this.#fill();
    const batch = this.#batch;
    this.#batch = [];
    if (batch.length > 0) return { done: false, value: batch };
    if (this.#fault) throw this.#fault;
    return { done: true, value: undefined };
  }

  async return(): Promise<IteratorResult<StreamResponse[]>> {
    this.#ended = true;
    this.#response.discard();
    return { done: true, value: undefined };
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async #fill(): Promise<void> {
    while (this.#batch.length === 0 && !this.#ended && !this.#fault) {
      const chunk = await this.#response.read();
      if (chunk) this.#parser.feed(this.#decoder.write(chunk));
      else this.#finish();
    }
    if (this.#fault) this.#response.discard();
  }

  /** Takes a last event that lacks only its blank line. One that was cut short is no fault. */
  #finish(): void {
    this.#ended = true;
    this.#parser.feed('\n\n');
    if (this.#fault instanceof ProviderError && this.#fault.rpcCode === undefined) {
      this.#fault = undefined;
    }
  }

  #accept({ event, data }: EventSourceMessage): void {
    if (this.#fault || data === '' || data === '[DONE]') return;
    if (event && KEEPALIVE_EVENT.test(event)) return;
    try {
      if (Buffer.byteLength(data) > this.#options.maxEventBytes) throw this.#tooLarge();
      this.#batch.push(this.#options.read(data));
    } catch (error) {
      this.#fault = error;
    }
  }

  #tooLarge(): ProviderError {
    return tooLarge('maxMessageBytes', this.#options.maxEventBytes);
  }
}
