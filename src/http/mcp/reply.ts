import type { RequestId } from '@modelcontextprotocol/sdk/types.js';
import type { Response } from 'express';
import { LegateError } from '../../errors.js';
import { EventStream } from '../event-stream.js';
import type { Edge } from '../json-route.js';
import { errorHeaders, noteError, sendJson } from '../problem.js';
import { rpcErrorOf } from './errors.js';

export function frame(message: object): string {
  return `event: message\ndata: ${JSON.stringify(message)}\n\n`;
}

/** Refuses a body that could not be read as messages. */
export function refuse(response: Response, thrown: unknown): void {
  if (!(thrown instanceof LegateError)) throw thrown;
  response.locals.error = thrown;
  sendJson(response, thrown.status, { jsonrpc: '2.0', id: null, error: rpcErrorOf(thrown) });
}

/** The response to one POST: plain JSON, unless progress, a question or a heartbeat comes first. */
export class Reply {
  /** Absent when the client takes no event stream. */
  readonly push: ((message: object) => void) | undefined;
  readonly #response: Response;
  readonly #edge: Pick<Edge, 'logger'>;
  readonly #stream: EventStream | undefined;
  /** What HTTP clients and proxies should act on. Any other JSON-RPC error is a 200. */
  #outage: LegateError | undefined;

  constructor(response: Response, edge: Pick<Edge, 'limits' | 'logger'>) {
    this.#response = response;
    this.#edge = edge;
    if (!response.req.headers.accept?.includes('text/event-stream')) return;
    const stream = (this.#stream = new EventStream(response, edge.limits));
    this.push = (message) => {
      // A client that does not read misses progress, and costs no memory for it.
      if (!response.writableNeedDrain || 'id' in message) stream.write(frame(message));
    };
  }

  note(thrown: unknown): LegateError {
    return noteError(this.#response, thrown, this.#edge.logger);
  }

  failure(id: RequestId, thrown: unknown): object {
    const error = this.note(thrown);
    if (error.status === 503 && error.fault === 'gateway') this.#outage = error;
    return { jsonrpc: '2.0', id, error: rpcErrorOf(error) };
  }

  end(answers: object[], { isBatch }: { isBatch: boolean }): void {
    const response = this.#response;
    if (this.#stream && (response.headersSent || answers.length === 0)) {
      return this.#stream.end(answers.map(frame).join(''));
    }
    this.#stream?.release();
    const outage = isBatch ? undefined : this.#outage;
    if (answers.length === 0) response.writeHead(202).end();
    else if (outage) sendJson(response, outage.status, answers[0], errorHeaders(outage));
    else sendJson(response, 200, isBatch ? answers : answers[0]);
  }
}
