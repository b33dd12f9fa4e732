import { expect } from 'chai';
import type { Part } from '../../src/a2a/model.js';
import type { GatewayOptions } from '../../src/config/settings.js';
import { startAgent, type TestAgent } from '../support/agents.js';
import { request } from '../support/clients.js';
import { created, TestGateway, type Identity, type Reply } from '../support/gateway.js';
import type { Backend } from '../support/stores.js';

export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

export function asm(skills: Record<string, object> = { work: {} }, pricing?: object) {
  return {
    manifestVersion: '1.0',
    id: 'agent:test:v1',
    name: 'Test',
    version: '1.0.0',
    offer: { summary: 'Works.', description: 'Works.', category: 'custom', tags: [] },
    capabilities: Object.entries(skills).map(([id, terms]) => ({
      id,
      name: id,
      description: id,
      schema: { input: {}, output: {} },
      ...terms,
    })),
    pricing: { model: 'free', currency: 'EUR', ...pricing },
    documentation: { userManual: { format: 'plaintext', content: 'Ask.' } },
    protocols: {},
  };
}

export function priced(pricePerUnit: number, more: object = {}) {
  return asm(undefined, {
    model: 'fixed',
    tiers: [{ name: 'all', minVolume: 0, pricePerUnit }],
    ...more,
  });
}

export function ossa(blocks: object = {}, skills = ['read', 'pay']) {
  return {
    apiVersion: 'ossa/v0.5.0',
    kind: 'Agent',
    metadata: { name: 'test', version: '1.0.0', description: 'Works.' },
    spec: { capabilities: skills.map((name) => ({ name, description: name })) },
    ...blocks,
  };
}

export const PAY_NEEDS_APPROVAL = {
  governance: {
    authorization: {
      tool_permissions: [{ tool: 'pay', risk_level: 'high', requires_approval: true }],
    },
  },
};

export interface Sending {
  say?: string | Part[];
  skillId?: unknown;
  /** The request's own metadata, beside the message's. */
  metadata?: object;
  taskId?: string;
  headers?: Record<string, string>;
  via?: TestGateway;
}

/** A gateway with a clock that tests move, and one provider that stands behind every agent. */
export class Stage {
  gateway!: TestGateway;
  /** A second replica on Redis. SQLite has only the one. */
  other!: TestGateway;
  provider!: TestAgent;
  /** Mid-month and on the hour, so that no window ends by chance. */
  time = Date.UTC(2040, 0, 15, 12);
  /** The size of a limit to `flood`. Only on Redis do replicas race for it. */
  readonly places: number;
  #count = 0;

  constructor(backend?: Backend, options: () => GatewayOptions = () => ({})) {
    this.places = backend?.name === 'redis' ? 50 : 5;
    before(async () => {
      this.provider = await startAgent();
      const egressAllow = [new URL(this.provider.url).host];
      this.gateway = await TestGateway.start(backend, {
        now: () => this.time,
        egressAllow,
        ...options(),
      });
      this.gateway.own(this.provider);
      this.other = backend?.name === 'redis' ? await this.gateway.replica() : this.gateway;
    });
    after(() => this.gateway.close());
  }

  get admin(): Identity {
    return this.gateway.admin;
  }

  agent(manifest: object, settings: object = {}, owner?: Identity): Promise<Identity> {
    const body = { id: `agent-${++this.#count}`, manifest, url: this.provider.url, ...settings };
    return this.gateway.register(body, owner);
  }

  /** A user who may register agents. */
  owner(): Promise<Identity> {
    return this.gateway.user('owner', [
      'execute:task',
      'status:update',
      'delegate:task',
      'register:agent',
    ]);
  }

  /** Sends a message by JSON-RPC, to an agent or the gateway. `task` is the result, and `error` the refusal. */
  async send(caller: Identity, agent: { id: string } | undefined, sending: Sending = {}) {
    const { say = 'hello', skillId, metadata, taskId, headers, via = this.gateway } = sending;
    const params = request(say, {
      taskId,
      metadata: skillId === undefined ? undefined : { skillId },
    });
    const call = { jsonrpc: '2.0', id: 1, method: 'SendMessage', params: { ...params, metadata } };
    const reply = await via.as(caller.key)('POST', agent ? `/agents/${agent.id}/` : '/a2a', call, {
      'a2a-version': '1.0',
      ...headers,
    });
    return { ...reply, task: reply.body.result?.task, error: reply.body.error };
  }

  /** The HTTP statuses of messages sent one after another. */
  async statuses(count: number, ...sending: Parameters<Stage['send']>): Promise<number[]> {
    const statuses: number[] = [];
    while (statuses.length < count) statuses.push((await this.send(...sending)).status);
    return statuses;
  }

  /** Sends four messages a place at once, half to each replica, and expects one a place to pass. */
  async flood(caller: Identity, agent: Identity, sending: Sending & { refusal: number }) {
    const replicas = [this.gateway, this.other];
    const replies = await Promise.all(
      Array.from({ length: 4 * this.places }, (_, at) =>
        this.send(caller, agent, { ...sending, via: replicas[at % 2] }),
      ),
    );
    expect(tally(replies)).to.deep.equal({ 200: this.places, [sending.refusal]: 3 * this.places });
  }

  /** Opens a direct task, and has the agent accept it. */
  async open(caller: Identity, agent: Identity, body: object = {}): Promise<string> {
    const { id } = await created(
      caller.api('POST', '/api/tasks', { agentId: agent.id, description: 'Work.', ...body }),
    );
    await ok(agent.api('POST', `/api/tasks/${id}/accept`));
    return id;
  }

  async audit(query: string) {
    return (await ok(this.admin.api('GET', `/api/audit?order=asc&limit=200&${query}`))).items;
  }
}

export async function ok(pending: Promise<Reply>): Promise<Reply['body']> {
  const { status, body } = await pending;
  expect(status, JSON.stringify(body)).to.equal(200);
  return body;
}

export function tally(replies: { status: number }[]): Record<number, number> {
  const counts: Record<number, number> = {};
  for (const { status } of replies) counts[status] = (counts[status] ?? 0) + 1;
  return counts;
}

export const under = (taskId: string) => ({ headers: { 'legate-parent-task': taskId } });
