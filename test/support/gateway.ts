import { expect } from 'chai';
import { pino } from 'pino';
import type { GatewayOptions } from '../../src/config/settings.js';
import { startGateway, type Gateway } from '../../src/gateway.js';
import type { Assembly } from '../../src/wiring/assembly.js';
import { startAgent, type AgentOptions, type TestAgent } from './agents.js';
import { connect, type ClientOptions } from './clients.js';
import { sqliteBackend, type Backend } from './stores.js';

export const ADMIN_KEY = 'wusa_the-admin-key-of-the-tests';
export const SECRET = 'the-secret-of-the-tests';

export interface Reply {
  status: number;
  headers: Headers;
  // oxlint-disable-next-line typescript/no-explicit-any
  body: any;
}

/** Calls a route with one credential. A body that is not a string is sent as JSON. */
export type Api = (
  method: string,
  path: string,
  body?: unknown,
  headers?: Record<string, string>,
) => Promise<Reply>;

export interface Identity {
  id: string;
  key: string;
  api: Api;
}

export interface PublishedAgent extends Identity {
  /** At the gateway. */
  url: string;
  provider: TestAgent;
}

/** A real gateway on a free port. Closing it also closes the agents and replicas that it started. */
export class TestGateway {
  readonly url: string;
  readonly admin: Identity;
  /** The parts inside. Prefer the public routes. */
  readonly inside: Assembly;
  /** Every log line, as it was written. */
  readonly logs: string[];
  readonly #gateway: Gateway;
  readonly #options: GatewayOptions;
  readonly #owned: { close(): Promise<void> }[] = [];

  private constructor(
    started: Awaited<ReturnType<typeof startGateway>>,
    options: GatewayOptions,
    logs: string[],
  ) {
    this.#gateway = started.gateway;
    this.#options = options;
    this.inside = started.assembly;
    this.logs = logs;
    this.url = started.gateway.localUrl;
    this.admin = this.#identity('admin', ADMIN_KEY);
  }

  static async start(
    backend: Backend = sqliteBackend,
    options: GatewayOptions = {},
  ): Promise<TestGateway> {
    const limits = { drainSeconds: 0.3, maxQueueSeconds: 10, ...options.limits };
    return TestGateway.#on({ ...(await backend.fresh()), ...options, limits });
  }

  static async #on(options: GatewayOptions): Promise<TestGateway> {
    const logs: string[] = [];
    const write = (line: string) => {
      logs.push(line);
      if (process.env.TEST_LOGS) process.stderr.write(line);
    };
    const base = {
      port: 0,
      adminKey: ADMIN_KEY,
      secret: SECRET,
      logger: pino({ level: 'debug' }, { write }),
    };
    return new TestGateway(await startGateway({ ...base, ...options }), options, logs);
  }

  /** Another gateway on the same store. On SQLite, `stop` this one first. */
  async replica(options: GatewayOptions = {}): Promise<TestGateway> {
    const limits = { ...this.#options.limits, ...options.limits };
    return this.own(await TestGateway.#on({ ...this.#options, ...options, limits }));
  }

  /** Stops this gateway, and starts another on its store and port. */
  async restart(options: GatewayOptions = {}): Promise<TestGateway> {
    await this.stop();
    return this.replica({ port: Number(new URL(this.url).port), ...options });
  }

  as(key: string | undefined): Api {
    return async (method, path, body, headers) => {
      const isJson = body !== undefined && typeof body !== 'string';
      const response = await fetch(this.url + path, {
        method,
        redirect: 'manual',
        headers: {
          ...(key && { authorization: `Bearer ${key}` }),
          ...(isJson && { 'content-type': 'application/json' }),
          ...headers,
        },
        body: isJson ? JSON.stringify(body) : body,
      });
      const text = await response.text();
      const isParsed = text !== '' && response.headers.get('content-type')?.includes('json');
      return {
        status: response.status,
        headers: response.headers,
        body: isParsed ? JSON.parse(text) : text,
      };
    };
  }

  async user(name = 'user', scopes?: string[]): Promise<Identity> {
    const { id, apiKey } = await created(this.admin.api('POST', '/api/users', { name, scopes }));
    return this.#identity(id, apiKey);
  }

  /** Registers an agent by the body of `POST /api/agents`. */
  async register(body: object, owner: Identity = this.admin): Promise<Identity & { url: string }> {
    const { id, apiKey } = await created(owner.api('POST', '/api/agents', body));
    return { ...this.#identity(id, apiKey), url: `${this.url}/agents/${id}/` };
  }

  /** Starts an agent of the official SDK, and has the admin register it with these settings. */
  async agent(
    id: string,
    options: AgentOptions = {},
    settings: object = {},
  ): Promise<PublishedAgent> {
    const provider = this.own(await startAgent(options));
    return { ...(await this.register({ id, url: provider.url, ...settings })), provider };
  }

  /** An official client of the agent with this id. */
  client(agentId: string, caller: { key: string }, options: ClientOptions = {}) {
    return connect(`${this.url}/agents/${agentId}/`, { key: caller.key, ...options });
  }

  own<Owned extends { close(): Promise<void> }>(owned: Owned): Owned {
    this.#owned.push(owned);
    return owned;
  }

  /** Stops the gateway alone. */
  stop(): Promise<void> {
    return this.#gateway.close();
  }

  async close(): Promise<void> {
    await this.stop();
    for (const owned of this.#owned.splice(0).reverse()) await owned.close();
  }

  #identity(id: string, key: string): Identity {
    return { id, key, api: this.as(key) };
  }
}

export async function created(pending: Promise<Reply>): Promise<Reply['body']> {
  const { status, body } = await pending;
  expect(status, JSON.stringify(body)).to.equal(201);
  return body;
}

/** Repeats a check until it passes, for what happens in the background and announces nothing. */
export async function eventually<Result>(
  check: () => Promise<Result> | Result,
  timeoutMs = 10_000,
): Promise<Result> {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
  }
}
