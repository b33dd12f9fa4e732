import { randomUUID } from 'node:crypto';
import * as v1 from '@a2a-js/sdk';
import * as v1Client from '@a2a-js/sdk/client';
import * as v02Client from 'a2a-sdk-0.2/client';
import * as v03Client from 'a2a-sdk-0.3/client';
import { codecFor } from '../../src/a2a/codec.js';
import type { Dialect, Message, Part, SendMessageRequest } from '../../src/a2a/model.js';
import type { StreamResponse, Task } from '../../src/a2a/model.js';

export const CLIENT_KINDS = ['0.2.5', '0.3', '1.0', '1.0 HTTP+JSON'] as const;

export type ClientKind = (typeof CLIENT_KINDS)[number];

export interface ClientOptions {
  /** Defaults to 1.0 over JSON-RPC. */
  kind?: ClientKind;
  key?: string;
  /** Sent with every request. */
  headers?: Record<string, string>;
}

/** A text, parts, or a whole request. */
export type Said = string | Part[] | SendMessageRequest;

/** An official client, spoken to in the internal model whatever its version. */
export interface TestClient {
  dialect: Dialect;
  /** What the client received, as it was on the wire. The first is the card. */
  responses: { headers: Headers; text: string }[];
  /** The SDK's own client. */
  sdk: unknown;
  send(said: Said): Promise<{ task?: Task; message?: Message }>;
  stream(said: Said): AsyncGenerator<StreamResponse>;
  subscribe(id: string): AsyncGenerator<StreamResponse>;
  get(id: string, historyLength?: number): Promise<Task>;
  cancel(id: string): Promise<Task>;
}

type Calls = Omit<TestClient, 'responses'>;

export function request(
  content: string | Part[],
  fields: Partial<Message> = {},
  configuration?: SendMessageRequest['configuration'],
): SendMessageRequest {
  const parts = typeof content === 'string' ? [{ text: content }] : content;
  return {
    message: { messageId: randomUUID(), role: 'ROLE_USER', parts, ...fields },
    configuration,
  };
}

/** Discovers the agent at `url` by its card, as an application would. */
export async function connect(url: string, options: ClientOptions = {}): Promise<TestClient> {
  const { kind = '1.0' } = options;
  const responses: TestClient['responses'] = [];
  const fetchImpl = recordingFetch(options, responses);
  const base = url.replace(/\/?$/, '/');
  if (kind === '0.2.5') return { ...legacyCalls(await sdk02(base, fetchImpl)), responses };
  if (kind === '0.3') return { ...legacyCalls(await sdk03(base, fetchImpl)), responses };
  return { ...(await v1Calls(base, fetchImpl, kind === '1.0')), responses };
}

const realFetch = globalThis.fetch;

function recordingFetch(options: ClientOptions, responses: TestClient['responses']): typeof fetch {
  return async (input, init) => {
    const headers = new Headers(init?.headers);
    if (options.key) headers.set('Authorization', `Bearer ${options.key}`);
    for (const [name, value] of Object.entries(options.headers ?? {})) headers.set(name, value);
    const response = await realFetch(input, { ...init, headers });
    const seen = { headers: response.headers, text: '' };
    responses.push(seen);
    const decoder = new TextDecoder();
    const tap = new TransformStream<Uint8Array, Uint8Array>({
      transform(chunk, controller) {
        seen.text += decoder.decode(chunk, { stream: true });
        controller.enqueue(chunk);
      },
    });
    return new Response(response.body?.pipeThrough(tap), response);
  };
}

function toRequest(said: Said): SendMessageRequest {
  return typeof said === 'string' || Array.isArray(said) ? request(said) : said;
}

async function v1Calls(url: string, fetchImpl: typeof fetch, jsonRpc: boolean): Promise<Calls> {
  const Transport = jsonRpc ? v1Client.JsonRpcTransportFactory : v1Client.RestTransportFactory;
  const sdk = await new v1Client.ClientFactory({
    transports: [new Transport({ fetchImpl })],
    cardResolver: new v1Client.DefaultAgentCardResolver({ fetchImpl }),
  }).createFromUrl(url);
  const write = (said: Said) => v1.SendMessageRequest.fromJSON(toRequest(said));
  const task = (value: v1.Task) => v1.Task.toJSON(value) as Task;
  async function* events(stream: AsyncIterable<v1.StreamResponse>) {
    for await (const event of stream) yield v1.StreamResponse.toJSON(event) as StreamResponse;
  }
  return {
    dialect: '1.0',
    sdk,
    async send(said) {
      const result = await sdk.sendMessage(write(said));
      if ('messageId' in result) return { message: v1.Message.toJSON(result) as Message };
      return { task: task(result) };
    },
    stream: (said) => events(sdk.sendMessageStream(write(said))),
    subscribe: (id) => events(sdk.resubscribeTask({ tenant: '', id })),
    get: async (id, historyLength) => task(await sdk.getTask({ tenant: '', id, historyLength })),
    cancel: async (id) => task(await sdk.cancelTask(v1.CancelTaskRequest.fromJSON({ id }))),
  };
}

function sdk03(url: string, fetchImpl: typeof fetch) {
  return new v03Client.ClientFactory({
    transports: [new v03Client.JsonRpcTransportFactory({ fetchImpl })],
    cardResolver: new v03Client.DefaultAgentCardResolver({ fetchImpl }),
  }).createFromUrl(url);
}

const fetchesByFragment = new Map<string, typeof fetch>();

/**
 * Client 0.2.5 knows no credentials and only the global `fetch`, which its users wrap. A URL
 * fragment, which never reaches the server, tells the wrapper which client is calling.
 */
async function sdk02(url: string, fetchImpl: typeof fetch) {
  if (fetchesByFragment.size === 0) {
    // It also prints every error that it throws from a stream.
    const print = console.error;
    console.error = (...args) => {
      if (!String(args[0]).startsWith('Error reading or parsing SSE stream')) print(...args);
    };
    globalThis.fetch = (input, init) => {
      const own = typeof input === 'string' && fetchesByFragment.get(input.split('#')[1] ?? '');
      return (own || realFetch)(input, init);
    };
  }
  const fragment = randomUUID();
  fetchesByFragment.set(fragment, fetchImpl);
  const client = new v02Client.A2AClient(url, `.well-known/agent.json#${fragment}`);
  const card = await client.getAgentCard();
  return Object.assign(client, { serviceEndpointUrl: `${card.url}#${fragment}` });
}

function legacyCalls(sdk: v02Client.A2AClient | v03Client.Client): Calls {
  const codec = codecFor('0.3');
  const write = (said: Said) => codec.writeSendRequest(toRequest(said)) as never;
  /** Client 0.2.5 returns the whole JSON-RPC response, errors included. */
  const result = (answer: object) => {
    if ('error' in answer) throw Object.assign(new Error(), answer.error);
    return 'result' in answer ? answer.result : answer;
  };
  async function* events(stream: AsyncIterable<unknown>) {
    for await (const event of stream) yield codec.readEvent(event);
  }
  return {
    dialect: '0.3',
    sdk,
    send: async (said) => codec.readEvent(result(await sdk.sendMessage(write(said)))) as never,
    stream: (said) => events(sdk.sendMessageStream(write(said))),
    subscribe: (id) => events(sdk.resubscribeTask({ id })),
    get: async (id, historyLength) =>
      codec.readTask(result(await sdk.getTask({ id, historyLength }))),
    cancel: async (id) => codec.readTask(result(await sdk.cancelTask({ id }))),
  };
}
