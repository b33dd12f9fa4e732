import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import type { Transport } from '@modelcontextprotocol/sdk/shared/transport.js';
import {
  ElicitRequestSchema,
  ErrorCode,
  isJSONRPCRequest,
  McpError,
  type ElicitRequestFormParams,
  type ElicitResult,
  type Implementation,
  type JSONRPCMessage,
  type JSONRPCRequest,
  type JSONRPCResponse,
  type ServerCapabilities,
} from '@modelcontextprotocol/sdk/types.js';
import { nativeSignal } from '../../abort.js';
import { IMPLEMENTATION } from '../bridge/implementation.js';
import { MAX_TIMER_MS } from '../exchange.js';
import type { Floor } from './floor.js';
import type { Pending } from './pending.js';
import type { Wire, WireListener } from './wire.js';

export interface SdkClientOptions {
  wire: Wire;
  listener: WireListener;
  floor: Floor<Pending>;
  /** How many calls the session has in flight. */
  calls(): number;
  onLost(pending: Pending | undefined, cause: unknown, sent: { isFirst: boolean }): void;
}

/** What a server says of itself in the handshake. */
export interface Greeting {
  info: Implementation | undefined;
  capabilities: ServerCapabilities;
}

/** A server may have this many requests open beyond one for each call. Others go unanswered. */
const MAX_EXTRA_REQUESTS = 16;

/** The SDK would compile a server's schemas, patterns and all, with an engine that can stall. */
const NO_VALIDATOR = {
  getValidator: () => {
    throw new Error('Schemas are checked by the gateway.');
  },
};

/** The part of a session that the SDK's client plays: it shakes hands, and answers the server. */
export class SdkClient {
  readonly #client = new Client(IMPLEMENTATION, {
    capabilities: { elicitation: { form: { applyDefaults: true } } },
    jsonSchemaValidator: NO_VALIDATOR,
  });
  readonly #options: SdkClientOptions;
  readonly #transport: Transport;
  /** The call behind each request that the server has open, by the request's id. */
  readonly #askers = new Map<unknown, Pending | undefined>();
  #handshake: Pending | undefined;
  #openRequests = 0;
  #closed = false;

  constructor(options: SdkClientOptions) {
    const { wire, listener } = options;
    this.#options = options;
    this.#transport = {
      start: () => wire.start(listener, { headers: this.#handshake?.requester.headers }),
      send: (message) => this.#send(message),
      close: () => Promise.resolve(),
      setProtocolVersion: (version) => wire.setProtocolVersion?.(version),
    };
    this.#client.setRequestHandler(ElicitRequestSchema, ({ params }, { requestId }) =>
      this.#ask(params as ElicitRequestFormParams, this.#askers.get(requestId)),
    );
  }

  async shakeHands(pending: Pending): Promise<Greeting> {
    this.#handshake = pending;
    const options = { signal: nativeSignal(pending.signal), timeout: MAX_TIMER_MS };
    await this.#client.connect(this.#transport, options);
    this.#handshake = undefined;
    const capabilities = this.#client.getServerCapabilities() ?? {};
    return { info: this.#client.getServerVersion(), capabilities };
  }

  /** Takes an answer that belongs to no call, and so to the handshake if to anything. */
  takeAnswer(answer: JSONRPCResponse): void {
    if (this.#handshake) this.#transport.onmessage?.(answer);
  }

  /** `caller` is the call on whose own stream the request came. */
  takeRequest(request: JSONRPCRequest, caller: Pending | undefined): void {
    const { floor } = this.#options;
    // The SDK drops what it cannot read without an answer, so that must not count as open.
    if (!isJSONRPCRequest(request)) return;
    if (this.#openRequests >= this.#options.calls() + MAX_EXTRA_REQUESTS) return;
    this.#openRequests++;
    const asks = request.method === 'elicitation/create';
    this.#askers.set(request.id, caller ?? (asks ? floor.asker() : undefined));
    this.#transport.onmessage?.(request);
  }

  /** The server has stopped waiting for an answer, so the call may ask something else. */
  withdraw(requestId: unknown): void {
    const asker = this.#askers.get(requestId);
    if (asker && !asker.ended) this.#options.floor.seize(asker);
  }

  close(): void {
    this.#closed = true;
    this.#transport.onclose?.();
  }

  async #send(message: JSONRPCMessage): Promise<void> {
    if (this.#closed) return;
    if (!('method' in message)) return this.#answer(message);
    const pending = this.#handshake;
    const headers = pending?.requester.headers;
    if (!pending || !('id' in message)) return this.#options.wire.send(message, { headers });
    pending.id = message.id;
    await this.#options.wire
      .send(message, { headers, signal: pending.signal })
      .catch((error: unknown) => this.#options.onLost(pending, error, { isFirst: true }));
  }

  async #answer(answer: JSONRPCResponse): Promise<void> {
    const asker = this.#askers.get(answer.id);
    this.#askers.delete(answer.id);
    await this.#options.wire
      .send(answer, { headers: asker?.requester.headers })
      .catch((error: unknown) => this.#options.onLost(asker, error, { isFirst: false }));
    this.#openRequests--;
  }

  async #ask(question: ElicitRequestFormParams, asker: Pending | undefined): Promise<ElicitResult> {
    if (!asker?.requester.onQuestion) {
      const message = 'The gateway cannot tell which of the running calls asked. Try again.';
      throw new McpError(ErrorCode.InternalError, message);
    }
    const { floor } = this.#options;
    asker.pause();
    floor.leave(asker);
    const answer = await asker.requester.onQuestion(question);
    await floor.enter(asker);
    if (asker.ended) floor.leave(asker);
    asker.resume();
    return answer;
  }
}
