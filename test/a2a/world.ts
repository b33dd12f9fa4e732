import { expect } from 'chai';
import type { GatewayOptions } from '../../src/config/settings.js';
import type { AgentOptions } from '../support/agents.js';
import { TestGateway } from '../support/gateway.js';
import { sqliteBackend, type Backend } from '../support/stores.js';

/** A gateway and one user of it, which last as long as the enclosing suite. */
export function useWorld(backend: Backend = sqliteBackend, options: GatewayOptions = {}) {
  let published = 0;
  const world = {
    gateway: undefined as TestGateway,
    url: '',
    key: '',
    auth: {},
    /** Starts a provider, and publishes it under a new id. */
    async publish(provider: AgentOptions = {}, settings = {}) {
      const entry = await world.gateway.agent(`agent-${++published}`, provider, settings);
      return { id: entry.id, url: entry.url, agent: entry.provider };
    },
  };
  before(async () => {
    const gateway = await TestGateway.start(backend, options);
    const { key } = await gateway.user();
    const auth = { Authorization: `Bearer ${key}` };
    Object.assign(world, { gateway, url: gateway.url, key, auth });
  });
  after(() => world.gateway.close());
  return world;
}

/** What a client holds after these events: the task's state, and the text of its artifacts. */
export function assemble(events) {
  let state;
  let artifacts = new Map();
  for (const { task, statusUpdate, artifactUpdate } of events) {
    state = (task ?? statusUpdate)?.status.state ?? state;
    if (task) artifacts = new Map(task.artifacts?.map((each) => [each.artifactId, each.parts]));
    if (!artifactUpdate) continue;
    const { artifactId, parts } = artifactUpdate.artifact;
    const earlier = artifactUpdate.append ? (artifacts.get(artifactId) ?? []) : [];
    artifacts.set(artifactId, [...earlier, ...parts]);
  }
  return { state, texts: [...artifacts.values()].flat().map(({ text }) => text) };
}

/** The message of the error with which a call fails. */
export function rejection(call: Promise<unknown>): Promise<string> {
  return call.then(
    (result) => expect.fail(`It should have failed, but gave ${JSON.stringify(result)}.`),
    (error) => error.message,
  );
}
