import {
  CreateTaskResultSchema,
  McpError,
  ProgressSchema,
  ResultSchema,
  type ClientRequest,
  type JSONRPCMessage,
  type JSONRPCNotification,
  type JSONRPCResponse,
  type RequestId,
} from '@modelcontextprotocol/sdk/types.js';
import type { z } from 'zod';
import { merged } from '../../merged.js';
import { KeyedRoster } from '../../roster.js';
import { ProviderError } from '../upstream.js';
import { toProviderError } from './errors.js';
import { Floor } from './floor.js';
import { Pending, type Requester } from './pending.js';
import { SdkClient, type Greeting } from './sdk-client.js';
import { SessionExpired, type Wire } from './wire.js';

export interface SessionOptions {
  wire: Wire;
  redact: (text: string) => string;
  onListChanged(): void;
  /** The server has forgotten the session, which closes when its last call has ended. */
  onExpired(): void;
  onClosed(reason: ProviderError): void;
}

/**
 * One initialized MCP connection, on which the calls of many tasks run side by side. They go around
 * the SDK's client, since each has its own id, headers and clock.
 */
export class Session {
  greeting: Greeting = { info: undefined, capabilities: {} };
  /** How often the server has announced that one of its lists has changed. */
  listChanges = 0;
  readonly #options: SessionOptions;
  readonly #sdk: SdkClient;
  readonly #pending = new KeyedRoster<unknown, Pending>();
  /** What takes the answer to each request that has been sent, by the request's id as text. */
  readonly #awaited = new KeyedRoster<string, (answer: JSONRPCResponse) => void>();
  readonly #floor = new Floor<Pending>();
  #lastKey = 0;
  /** The SDK's one request has the id 0. */
  #lastId = 0;
  #expired = false;
  #closing: Promise<void> | undefined;

  constructor(options: SessionOptions) {
    this.#options = options;
    this.#sdk = new SdkClient({
      wire: options.wire,
      listener: {
        message: (message, during) => this.#receive(message, during),
        garbage: (error, id) => this.#garbage(error, id),
        closed: (error) => void this.close(error),
      },
      floor: this.#floor,
      calls: () => this.#pending.size,
      onLost: (pending, cause, sent) => this.#lose(pending, cause, sent),
    });
  }

  get isIdle(): boolean {
    return this.#pending.size === 0;
  }

  async open(requester: Requester): Promise<void> {
    this.greeting = await this.#run(requester, (pending) => {
      const { signal } = pending;
      // The SDK does not watch the signal while the transport starts.
      signal.addEventListener('abort', () => void this.close(signal.reason as ProviderError));
      return this.#sdk.shakeHands(pending);
    });
  }

  request<Schema extends z.ZodType>(
    request: ClientRequest,
    schema: Schema,
    requester: Requester,
  ): Promise<z.output<Schema>> {
    return this.#run(requester, async (pending) => {
      const params = requester.onProgress
        ? merged(request.params, { _meta: merged(requester.meta, { progressToken: pending.key }) })
        : request.params;
      const answer = await this.#call(pending, request.method, params);
      if (!params || !('task' in params)) return schema.parse(answer);
      const { taskId } = CreateTaskResultSchema.parse(answer).task;
      pending.serverTaskId = taskId;
      pending.signal.addEventListener('abort', () => {
        const cancel = { method: 'tasks/cancel', params: { taskId } } as const;
        const { timeoutMs, control } = requester;
        const headers = control?.headersFor(taskId) ?? requester.headers;
        this.request(cancel, ResultSchema, { timeoutMs, headers }).catch(() => {});
      });
      return schema.parse(await this.#call(pending, 'tasks/result', { taskId }));
    });
  }

  close(error?: ProviderError): Promise<void> {
    if (!this.#closing) {
      this.#closing = this.#options.wire.close();
      this.#sdk.close();
      const reason = error ?? new ProviderError('provider_unreachable', 'The session was closed.');
      this.#options.onClosed(reason);
      for (const pending of this.#pending.toArray()) pending.giveUp(reason);
    }
    return this.#closing;
  }

  async #run<Result>(
    requester: Requester,
    work: (pending: Pending) => Promise<Result>,
  ): Promise<Result> {
    if (this.#closing) throw new SessionExpired();
    const pending = new Pending(++this.#lastKey, requester);
    const { key, signal } = pending;
    this.#pending.set(key, pending);
    try {
      if (requester.onQuestion) await this.#floor.enter(pending);
      return await work(pending);
    } catch (error) {
      throw toProviderError(signal.aborted ? signal.reason : error, this.#options.redact);
    } finally {
      pending.end();
      this.#pending.take(key);
      this.#floor.leave(pending);
      if (this.#expired && this.isIdle) void this.close();
    }
  }

  /** Sends a request and waits for its result. A call that is given up is canceled at the server. */
  #call(pending: Pending, method: string, params: ClientRequest['params']): Promise<unknown> {
    const { signal, requester } = pending;
    const { headers, control } = requester;
    return new Promise((resolve, reject) => {
      if (signal.aborted) return reject(signal.reason);
      // A control token names the request that it may cancel, so no other session may have its id.
      const id = (pending.id = control ? `${control.taskId}:${++this.#lastId}` : ++this.#lastId);
      this.#awaited.set(String(id), (answer) => {
        if (!('error' in answer)) resolve(answer.result);
        else reject(new McpError(answer.error.code, answer.error.message));
      });
      signal.addEventListener('abort', () => {
        if (this.#awaited.take(String(id))) this.#cancel(pending, id);
        reject(signal.reason);
      });
      const isFirst = pending.serverTaskId === undefined;
      this.#options.wire
        .send({ jsonrpc: '2.0', id, method, params }, { headers, signal })
        .catch((error: unknown) => this.#lose(pending, error, { isFirst }));
    });
  }

  #cancel(pending: Pending, requestId: RequestId): void {
    if (this.#closing) return;
    const { headers, control } = pending.requester;
    if (pending.requester.onQuestion) this.#floor.abandon(pending);
    const params = { requestId, reason: String(pending.signal.reason) };
    const sender = { headers: control?.headersFor(String(requestId)) ?? headers };
    this.#options.wire
      .send({ jsonrpc: '2.0', method: 'notifications/cancelled', params }, sender)
      .catch(() => {});
  }

  /** A call counts as unsent only if the message that was lost is its first. */
  #lose(pending: Pending | undefined, cause: unknown, { isFirst }: { isFirst: boolean }): void {
    const error = toProviderError(cause, this.#options.redact);
    const afterSending = new ProviderError(error.code, error.message, { details: error.details });
    pending?.giveUp(isFirst ? error : afterSending);
    if (error instanceof SessionExpired) this.#expire();
  }

  /** Calls in flight are left to meet their own refusals, which let them be sent again. */
  #expire(): void {
    this.#expired = true;
    this.#options.onExpired();
    if (this.isIdle) void this.close();
  }

  #receive(message: JSONRPCMessage, during: RequestId | undefined): void {
    if (!('method' in message)) {
      this.#floor.answered(message.id);
      const take = this.#awaited.take(String(message.id));
      return take ? take(message) : this.#sdk.takeAnswer(message);
    }
    if (!('id' in message)) return this.#notice(message, during);
    this.#sdk.takeRequest(message, this.#byId(during));
  }

  #notice(notice: JSONRPCNotification, during: RequestId | undefined): void {
    const { method } = notice;
    const params = notice.params ?? {};
    if (method.endsWith('/list_changed')) {
      this.listChanges++;
      this.#options.onListChanged();
    } else if (method === 'notifications/progress') {
      const { data } = ProgressSchema.safeParse(params);
      if (data) this.#pending.get(params.progressToken)?.progress(data);
    } else if (method === 'notifications/tasks/status' && params.status === 'working') {
      const message = typeof params.statusMessage === 'string' ? params.statusMessage : 'Working';
      this.#pending
        .toArray()
        .find(({ serverTaskId }) => serverTaskId && serverTaskId === params.taskId)
        ?.progress({ message });
    } else if (method === 'notifications/cancelled') {
      this.#sdk.withdraw(params.requestId);
    } else {
      this.#byId(during)?.progress();
    }
  }

  #garbage(error: ProviderError, id: RequestId | undefined): void {
    const owner = this.#byId(id);
    owner?.giveUp(error);
    this.#floor.answered(id);
    if (owner) return;
    for (const pending of this.#pending.toArray()) pending.garbage = error;
  }

  #byId(id: RequestId | undefined): Pending | undefined {
    if (id === undefined) return undefined;
    return this.#pending.toArray().find((pending) => pending.id === id);
  }
}
