import { expect } from 'chai';
import type { GatewayOptions } from '../../src/config/settings.js';
import { created, TestGateway, type Identity, type Reply } from '../support/gateway.js';
import type { Backend } from '../support/stores.js';

export const SESSIONS = '/api/execution/sessions';
export const INACTIVE = { active: false };

export function manifestOf(name: string) {
  return {
    apiVersion: 'ossa/v0.5.0',
    kind: 'Agent',
    metadata: { name, version: '1.0.0', description: 'Takes direct tasks.' },
    spec: { capabilities: ['work'] },
  };
}

/** A gateway with a clock that can be moved, two users, and a provider of direct tasks. */
export class Stage {
  gateway!: TestGateway;
  alice!: Identity;
  stranger!: Identity;
  provider!: Identity;
  aheadMs = 0;
  #agents = 0;

  static async start(backend?: Backend, options: GatewayOptions = {}): Promise<Stage> {
    return new Stage().#start(backend, options);
  }

  /** A stage for all tests of the enclosing suite, each of which starts at the real time. */
  static shared(backend?: Backend, options: GatewayOptions = {}): Stage {
    const stage = new Stage();
    before(() => stage.#start(backend, options));
    afterEach(() => void (stage.aheadMs = 0));
    after(() => stage.gateway.close());
    return stage;
  }

  async #start(backend: Backend | undefined, options: GatewayOptions): Promise<Stage> {
    this.gateway = await TestGateway.start(backend, {
      now: () => Date.now() + this.aheadMs,
      ...options,
      limits: { maxAuthFailuresPerMinute: 100_000, ...options.limits },
    });
    [this.alice, this.stranger, this.provider] = await Promise.all([
      this.gateway.user('alice'),
      this.gateway.user('stranger'),
      this.agent(),
    ]);
    return this;
  }

  agent(executionAuth: object = {}, owner?: Identity): Promise<Identity> {
    const manifest = manifestOf(`agent-${++this.#agents}`);
    return this.gateway.register(
      { manifest, executionAuth: { mode: 'platform_token', ...executionAuth } },
      owner,
    );
  }

  async open({ consumer = this.alice, provider = this.provider, ...fields }: Deal = {}) {
    const body = { agentId: provider.id, description: 'Do it', ...fields };
    return (await created(consumer.api('POST', '/api/tasks', body))).id as string;
  }

  async assigned(deal: Deal = {}): Promise<string> {
    const id = await this.open(deal);
    await ok((deal.provider ?? this.provider).api('POST', `/api/tasks/${id}/accept`));
    return id;
  }

  /** By default a consumer token of Alice's. */
  issue(taskId: string, fields: object = {}, holder = this.alice) {
    return created(holder.api('POST', SESSIONS, { taskId, role: 'consumer', ...fields }));
  }

  /** By default as the provider. */
  introspect(token: string, fields: object = {}, asker = this.provider) {
    return ok(asker.api('POST', `${SESSIONS}/introspect`, { token, ...fields }));
  }

  async isActive(token: string, fields?: object, asker?: Identity): Promise<boolean> {
    return (await this.introspect(token, fields, asker)).active;
  }

  form(path: string, client: Pick<Identity, 'id' | 'key'>, fields: Record<string, string>) {
    return this.gateway.as(undefined)('POST', path, new URLSearchParams(fields).toString(), {
      authorization: `Basic ${btoa(`${client.id}:${client.key}`)}`,
      'content-type': 'application/x-www-form-urlencoded',
    });
  }

  exchange(token: string, fields: Record<string, string> = {}, client = this.provider) {
    return this.form('/oauth/token', client, {
      grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
      subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
      subject_token: token,
      ...fields,
    });
  }
}

interface Deal {
  consumer?: Pick<Identity, 'api'>;
  provider?: Identity;
  [field: string]: unknown;
}

export async function ok(pending: Promise<Reply>): Promise<Reply['body']> {
  const { status, body } = await pending;
  expect(status, JSON.stringify(body)).to.be.oneOf([200, 204]);
  return body;
}

export async function refused(pending: Promise<Reply>, status: number, facts: object = {}) {
  const { body, ...reply } = await pending;
  expect(reply.status, JSON.stringify(body)).to.equal(status);
  expect(body).to.deep.include(facts);
  return body;
}
