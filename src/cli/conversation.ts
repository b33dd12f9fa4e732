import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { EventSourceParserStream } from 'eventsource-parser/stream';
import {
  isFinal,
  isInterrupted,
  type SendMessageRequest,
  type SendMessageResponse,
  type StreamResponse,
  type Task,
  type TaskState,
} from '../a2a/model.js';
import type { LegateClient } from '../client/client.js';
import { ApiError, UnreachableError } from '../client/errors.js';

const RETRY_DELAYS_MS = [0, 250, 500, 1000, 2000, 4000, 8000];
/** A subscription to a task that has just finished is refused with this code. */
const UNSUPPORTED_OPERATION = -32004;

type Envelope<Result> = { result: Result } | { error: { code: number; message: string } };

/**
 * A2A 1.0 calls to one endpoint of the gateway. The SDK's client is not used, since it refuses
 * events over 4 MiB and does not give them as they were on the wire.
 */
export class Conversation {
  readonly #client: LegateClient;
  readonly #path: string;
  readonly #headers: Record<string, string>;

  constructor(client: LegateClient, path: string, headers: Record<string, string>) {
    this.#client = client;
    this.#path = path;
    this.#headers = headers;
  }

  getTask(id: string): Promise<Task> {
    return this.#call('GetTask', { id, historyLength: 0 });
  }

  start(request: SendMessageRequest): Promise<SendMessageResponse> {
    return this.#call('SendMessage', { ...request, configuration: { returnImmediately: true } });
  }

  /** The events of one turn. A broken stream is resumed; the message is never sent again. */
  async *send(request: SendMessageRequest): AsyncGenerator<StreamResponse> {
    let events = this.#stream('SendStreamingMessage', request);
    let taskId: string | undefined;
    for (let attempt = 0; ; attempt++) {
      let failure: unknown;
      let state: TaskState | undefined;
      try {
        for await (const event of events) {
          yield event;
          if ('message' in event) return;
          if ('task' in event) [taskId, state] = [event.task.id, event.task.status.state];
          else attempt = 0;
          if ('statusUpdate' in event) state = event.statusUpdate.status.state;
        }
      } catch (error) {
        if (!isTransient(error)) throw error;
        failure = error;
      }
      if (state && (isFinal(state) || (isInterrupted(state) && !failure))) return;
      const delayMs = RETRY_DELAYS_MS[attempt];
      if (taskId === undefined || delayMs === undefined) {
        throw failure ?? new UnreachableError(this.#client.url, 'the stream ended early');
      }
      await sleep(delayMs);
      events = this.#resume(taskId);
    }
  }

  async *#resume(id: string): AsyncGenerator<StreamResponse> {
    try {
      for await (const event of this.#stream('SubscribeToTask', { id })) {
        yield event;
        if ('task' in event && isInterrupted(event.task.status.state)) return;
      }
    } catch (error) {
      if (rpcCodeOf(error) !== UNSUPPORTED_OPERATION) throw error;
      yield { task: await this.getTask(id) };
    }
  }

  async #call<Result>(method: string, params: object): Promise<Result> {
    const request = this.#request(method, params);
    return resultOf(await this.#client.request<Envelope<Result>>('POST', this.#path, request));
  }

  async *#stream(method: string, params: object): AsyncGenerator<StreamResponse> {
    // A stream has no time limit of its own: fetch gives up once the heartbeats stop.
    const { signal } = new AbortController();
    const request = { ...this.#request(method, params), signal };
    const response = await this.#client.send('POST', this.#path, request);
    if (!response.body || !response.headers.get('content-type')?.includes('text/event-stream')) {
      const envelope: unknown = await response.json().catch(() => undefined);
      if (!envelope) throw ApiError.unexpected(response);
      return yield resultOf(envelope as Envelope<StreamResponse>);
    }
    const messages = response.body
      .pipeThrough(new TextDecoderStream())
      .pipeThrough(new EventSourceParserStream());
    try {
      for await (const { data } of messages) yield resultOf<StreamResponse>(JSON.parse(data));
    } catch (error) {
      throw error instanceof ApiError ? error : new UnreachableError(this.#client.url, error);
    }
  }

  #request(method: string, params: object) {
    return {
      headers: { ...this.#headers, 'a2a-version': '1.0' },
      body: { jsonrpc: '2.0', id: randomUUID(), method, params },
    };
  }
}

function resultOf<Result>(envelope: Envelope<Result>): Result {
  if ('result' in envelope) return envelope.result;
  throw ApiError.fromJsonRpc(200, envelope.error);
}

function rpcCodeOf(error: unknown): unknown {
  return error instanceof ApiError ? error.problem.rpcCode : undefined;
}

function isTransient(error: unknown): boolean {
  return error instanceof UnreachableError || (error instanceof ApiError && error.status > 501);
}
