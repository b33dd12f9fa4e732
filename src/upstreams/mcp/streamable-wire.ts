import { setTimeout as sleep } from 'node:timers/promises';
import type { JSONRPCMessage, RequestId } from '@modelcontextprotocol/sdk/types.js';
import { nativeSignal } from '../../abort.js';
import { isEventStream, type OutboundResponse } from '../exchange.js';
import { ProviderError } from '../upstream.js';
import { readEvents } from './event-stream.js';
import {
  ACKNOWLEDGE_MS,
  peerRefusal,
  requestPeer,
  type HttpWireOptions,
  type PeerRequest,
} from './http-peer.js';
import { deliver, oversized, type Sender, type Wire, type WireListener } from './wire.js';

const RETRY_MS = 1000;
const MIN_RETRY_MS = 50;
const MAX_FRUITLESS_RESUMES = 3;
const GOODBYE_MS = 1000;

/** Where a stream that breaks off can be picked up. */
interface Position {
  lastEventId?: string;
  retryMs: number;
}

/** MCP's Streamable HTTP transport: one POST per message, and one GET for what comes unasked. */
export class StreamableWire implements Wire {
  readonly #options: HttpWireOptions;
  readonly #session: Record<string, string> = {};
  readonly #closing = new AbortController();
  #listener!: WireListener;

  constructor(options: HttpWireOptions) {
    this.#options = options;
  }

  start(listener: WireListener): Promise<void> {
    this.#listener = listener;
    return Promise.resolve();
  }

  setProtocolVersion(version: string): void {
    this.#session['mcp-protocol-version'] = version;
  }

  async send(message: JSONRPCMessage, sender: Sender): Promise<void> {
    const method = 'method' in message ? message.method : undefined;
    const id = method && 'id' in message ? message.id : undefined;
    const timeoutMs = id === undefined ? ACKNOWLEDGE_MS : undefined;
    const response = await this.#request({ method: 'POST', message, timeoutMs, ...sender });
    if (response.status >= 300) {
      const inSession = 'mcp-session-id' in this.#session;
      throw await peerRefusal(response, { client: this.#options.client, inSession });
    }
    const sessionId = response.headers['mcp-session-id'];
    if (method === 'initialize' && sessionId) this.#session['mcp-session-id'] = String(sessionId);
    if (id !== undefined && response.status !== 202) return this.#awaitAnswer(id, response, sender);
    response.discard();
    if (method === 'notifications/initialized') await this.#startListening(sender);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    if (!('mcp-session-id' in this.#session)) return;
    const goodbye = this.#request({ method: 'DELETE', timeoutMs: GOODBYE_MS });
    (await goodbye.catch(() => undefined))?.discard();
  }

  async #awaitAnswer(id: RequestId, first: OutboundResponse, sender: Sender): Promise<void> {
    const { limits } = this.#options;
    let answered = false;
    let lost: unknown = new ProviderError(
      'provider_invalid_response',
      'The MCP server ended its response without an answer.',
    );
    const listener: WireListener = {
      ...this.#listener,
      message: (message) => {
        answered ||= !('method' in message) && message.id === id;
        this.#listener.message(message, id);
      },
      garbage: (error) => (lost = error),
    };
    if (!isEventStream(first)) {
      const body = await first.bytes();
      if (body.length > limits.maxBytes) throw oversized(limits);
      deliver(body.toString(), { listener, limits });
      if (answered) return;
      throw lost;
    }

    const position: Position = { retryMs: RETRY_MS };
    let response: OutboundResponse | undefined = first;
    for (let fruitless = 0; fruitless < MAX_FRUITLESS_RESUMES;) {
      const before = position.lastEventId;
      try {
        if (response) await this.#read(response, { listener, position, isDone: () => answered });
      } catch (error) {
        if ((error as ProviderError).code !== 'provider_unreachable') throw error;
        lost = error;
      }
      if (answered) return;
      if (position.lastEventId === undefined) break;
      fruitless = position.lastEventId === before ? fruitless + 1 : 0;
      await sleep(position.retryMs, undefined, {
        signal: sender.signal && nativeSignal(sender.signal),
      });
      response = await this.#open(position, sender);
    }
    response?.discard();
    throw lost;
  }

  /** Waits a moment for the stream, since a server drops what it sends before that is open. */
  async #startListening({ headers }: Sender): Promise<void> {
    const position: Position = { retryMs: RETRY_MS };
    const opening = this.#open(position, { headers, signal: this.#closing.signal });
    this.#listen(opening, position).catch(() => {});
    await Promise.race([opening, sleep(200, undefined, { ref: false })]);
  }

  async #listen(opening: Promise<OutboundResponse | undefined>, position: Position): Promise<void> {
    const { signal } = this.#closing;
    const listener = this.#listener;
    for (let stream = await opening; stream; stream = await this.#open(position, { signal })) {
      await this.#read(stream, { listener, position }).catch(() => {});
      await sleep(Math.max(position.retryMs, RETRY_MS), undefined, { signal });
    }
  }

  async #open({ lastEventId }: Position, sender: Sender): Promise<OutboundResponse | undefined> {
    const resume = lastEventId === undefined ? undefined : { 'last-event-id': lastEventId };
    const response = await this.#request({ ...sender, method: 'GET' }, resume).catch(() => {});
    if (response?.status === 200 && isEventStream(response)) return response;
    response?.discard();
    return undefined;
  }

  #read(
    response: OutboundResponse,
    options: { listener: WireListener; position: Position; isDone?: () => boolean },
  ): Promise<void> {
    const { limits } = this.#options;
    const { listener, position, isDone } = options;
    return readEvents(response, {
      limits,
      isDone,
      onRetry: (delayMs) => (position.retryMs = Math.max(delayMs, MIN_RETRY_MS)),
      onEvent: ({ id, event = 'message', data }) => {
        if (id) position.lastEventId = id;
        if (data && event === 'message') deliver(data, { listener, limits });
      },
    });
  }

  #request(
    request: Omit<PeerRequest, 'protocolHeaders'>,
    moreHeaders?: Record<string, string>,
  ): Promise<OutboundResponse> {
    const { client, url } = this.#options;
    const protocolHeaders = { ...this.#session, ...moreHeaders };
    return requestPeer(client, url, { protocolHeaders, ...request });
  }
}
