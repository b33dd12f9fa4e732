import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect } from 'chai';
import { pino } from 'pino';
import type { Message, SendMessageRequest, StreamResponse } from '../../src/a2a/model.js';
import { DEFAULT_LIMITS, type Limits } from '../../src/limits.js';
import type { Profile } from '../../src/manifests/profile.js';
import { a2aConnector } from '../../src/upstreams/a2a/connector.js';
import { Outbound, type OutboundOptions } from '../../src/upstreams/outbound.js';
import { ProviderError } from '../../src/upstreams/upstream.js';
import type { Call, Reply, Target, Upstream } from '../../src/upstreams/upstream.js';
import { startAgent, type AgentOptions, type TestAgent } from '../support/agents.js';

export const logger = pino({ enabled: false });

export interface Mock {
  url: string;
  port: number;
  server: Server;
  connections: number;
  close(): Promise<void>;
}

export interface ReachOptions extends Partial<Target> {
  profile?: Profile;
  limits?: Partial<Limits>;
  changed?: () => void;
}

/** Starts providers and clients for the enclosing suite, and closes them after each test. */
export function useProviders() {
  const opened: { close(): Promise<unknown> }[] = [];
  const keep = <Thing extends { close(): Promise<unknown> }>(thing: Thing): Thing => {
    opened.push(thing);
    return thing;
  };
  afterEach(async () => {
    for (const thing of opened.splice(0).toReversed()) await thing.close();
  });

  const outbound = (options: Partial<OutboundOptions> = {}) =>
    keep(new Outbound({ egressAllow: [], limits: DEFAULT_LIMITS, ...options }));

  function connect(url: string, { profile, changed = () => {}, ...options }: ReachOptions = {}) {
    const limits = { ...DEFAULT_LIMITS, ...options.limits };
    const connector = a2aConnector({ outbound: outbound({ limits }), limits, logger });
    const target = targetAt(url, options);
    return { connector, target, profile, changed };
  }

  return {
    keep,
    outbound,
    agent: async (options?: AgentOptions): Promise<TestAgent> => keep(await startAgent(options)),
    mock: async (listener: RequestListener): Promise<Mock> => keep(await startMock(listener)),
    /** Discovers a provider and connects to it. */
    async reach(url: string, options?: ReachOptions) {
      const { connector, target, profile, changed } = connect(url, options);
      const found = await connector.discover(target, profile);
      const link: unknown = JSON.parse(JSON.stringify(found.link));
      return { ...found, upstream: connector.connect(target, { ...found, link }, changed) };
    },
    /** Connects to a streaming 1.0 endpoint without asking it anything. */
    dial(url: string, options?: ReachOptions): Upstream {
      const { connector, target, changed } = connect(url, options);
      const link = { url, binding: 'JSONRPC', dialect: '1.0', streaming: true };
      return connector.connect(target, { profile: PROFILE, link }, changed);
    },
  };
}

async function startMock(listener: RequestListener): Promise<Mock> {
  const server = createServer(listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  const mock: Mock = {
    url: `http://127.0.0.1:${port}`,
    port,
    server,
    connections: 0,
    async close() {
      if (!server.listening) return;
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
  };
  server.on('connection', () => (mock.connections += 1));
  return mock;
}

export function targetAt(url: string, options: Partial<Target> = {}): Target {
  const address = { protocol: 'a2a' as const, url };
  return { agentId: 'echo', address, trusted: true, fromFile: false, ...options };
}

export const PROFILE: Profile = {
  format: 'ossa',
  slug: 'written',
  name: 'Written',
  description: 'Described by its manifest.',
  version: '2.0.0',
  tags: [],
  categories: [],
  inputModes: ['text/plain'],
  outputModes: ['text/plain'],
  skills: [{ id: 'write', name: 'Write', description: 'Writes.', tags: [] }],
  extensions: [],
  lifecycle: { status: 'active' },
};

export function call(options: Partial<Call> = {}): Call {
  return {
    taskId: 'task-1',
    consumerId: 'user-1',
    extensions: [],
    headers: async () => ({ 'Legate-Task-Id': 'task-1' }),
    timeoutMs: 10_000,
    signal: new AbortController().signal,
    ...options,
  };
}

export function say(text: string, more: Partial<Message> = {}): SendMessageRequest {
  return { message: { messageId: randomUUID(), role: 'ROLE_USER', parts: [{ text }], ...more } };
}

export async function eventsOf(reply: Reply | Promise<Reply>): Promise<StreamResponse[]> {
  const events: StreamResponse[] = [];
  for await (const batch of (await reply).events) events.push(...batch);
  return events;
}

export function stateOf(event: StreamResponse | undefined): string | undefined {
  if (event && 'task' in event) return event.task.status.state;
  return event && 'statusUpdate' in event ? event.statusUpdate.status.state : undefined;
}

/** The state in which a message leaves its task. */
export async function outcome(upstream: Upstream, text = 'hello'): Promise<string | undefined> {
  return stateOf((await eventsOf(upstream.send(say(text), call()))).at(-1));
}

export async function failureOf(attempt: Promise<unknown>): Promise<ProviderError> {
  const error = await attempt.then(
    () => expect.fail('It should have failed.'),
    (thrown: unknown) => thrown,
  );
  expect(error).to.be.instanceOf(ProviderError);
  return error as ProviderError;
}
