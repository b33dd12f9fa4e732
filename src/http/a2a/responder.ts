import type { Response } from 'express';
import type { Logger } from 'pino';
import { codecFor } from '../../a2a/codec.js';
import type { Answer, Frame, FrameStream } from '../../a2a/endpoint.js';
import type { Dialect } from '../../a2a/model.js';
import type { LegateError } from '../../errors.js';
import type { Limits } from '../../limits.js';
import { closeWhenStalled, EventStream } from '../event-stream.js';
import { errorHeaders, isDeparture, noteError } from '../problem.js';
import { answerHeaders } from './headers.js';

/** How one binding wraps results and errors for one request. */
export interface Envelope {
  dialect: Dialect;
  contentType: string;
  result(result: unknown): string;
  error(error: LegateError): { status: number; body: string };
  /** The client reads a streaming method's protocol errors only from a stream. */
  streamsErrors?: boolean;
}

export interface ResponderOptions {
  limits: Limits;
  logger: Logger;
}

/** Writes the answer to one A2A request: a result, a stream or an error. */
export class Responder {
  readonly #response: Response;
  readonly #envelope: Envelope;
  readonly #options: ResponderOptions;

  constructor(response: Response, envelope: Envelope, options: ResponderOptions) {
    this.#response = response;
    this.#envelope = envelope;
    this.#options = options;
  }

  result(answer: Answer<unknown>): void {
    const headers = answerHeaders(answer, this.#envelope.dialect);
    this.#send(200, headers, this.#envelope.result(answer.body));
  }

  error(thrown: unknown): void {
    if (isDeparture(this.#response, thrown)) return;
    const error = noteError(this.#response, thrown, this.#options.logger);
    const { status, body } = this.#envelope.error(error);
    this.#send(status, errorHeaders(error), body);
  }

  /** Heartbeats start before `open` resolves, since a provider's first event may take minutes. */
  async stream(open: () => Promise<Answer<FrameStream>>): Promise<void> {
    const stream = new EventStream(this.#response, this.#options.limits);
    try {
      const answer = await open();
      stream.start(answerHeaders(answer, this.#envelope.dialect));
      for await (const frames of answer.body) {
        const text = frames.map((frame) => this.#format(frame)).join('');
        if (frames.at(-1)?.last) return stream.end(text);
        if (!stream.write(text)) await stream.drained();
        if (this.#response.destroyed) return;
      }
      stream.end('');
    } catch (thrown) {
      this.#failStream(stream, thrown);
    } finally {
      stream.release();
    }
  }

  #format({ id, event, last }: Frame): string {
    const data = this.#envelope.result(codecFor(this.#envelope.dialect).writeEvent(event, last));
    return id === undefined ? `data: ${data}\n\n` : `id: ${id}\ndata: ${data}\n\n`;
  }

  #failStream(stream: EventStream, thrown: unknown): void {
    if (isDeparture(this.#response, thrown)) return;
    const error = noteError(this.#response, thrown, this.#options.logger);
    if (this.#response.writableEnded) return;
    const { status, body } = this.#envelope.error(error);
    if (this.#response.headersSent || (this.#envelope.streamsErrors && status === 200)) {
      stream.end(`event: error\ndata: ${body}\n\n`);
    } else {
      this.#send(status, errorHeaders(error), body);
    }
  }

  #send(status: number, headers: Record<string, string>, body: string): void {
    const response = this.#response;
    headers['Content-Type'] = this.#envelope.contentType;
    headers['Content-Length'] = String(Buffer.byteLength(body));
    headers['Cache-Control'] = 'no-store';
    response.writeHead(status, headers).end(body);
    if (body.length > response.writableHighWaterMark) {
      closeWhenStalled(response, this.#options.limits);
    }
  }
}
