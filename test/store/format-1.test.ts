import { copyFileSync, createReadStream, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { importStore } from '../../src/store/transfer.js';
import { textsOf } from '../broker/reading.js';
import { startReceiver } from '../push/receiver.js';
import { addWebhook, rpc } from '../push/scene.js';
import { startAgent } from '../support/agents.js';
import { TestGateway } from '../support/gateway.js';
import { temporaryFolder } from '../support/machine.js';
import { describeWithRedis } from '../support/redis.js';
import type { StoreLocation } from '../support/stores.js';
import { useStores } from './fixtures.js';

/** These files stand for what operators have on disk. `format-1/make.ts` says how they were made. */
const snapshot = (name: string) => fileURLToPath(new URL(`format-1/${name}`, import.meta.url));
const facts = JSON.parse(readFileSync(snapshot('facts.json'), 'utf8'));

/** Starts a gateway at the moment of the snapshot, and carries on with everything in it. */
async function expectGatewayData(location: Partial<StoreLocation>): Promise<void> {
  const options = { ...location, now: () => facts.takenAt, egressAllow: ['127.0.0.1'] };
  const gateway = await TestGateway.start(undefined, options);
  try {
    const user = { ...facts.user, api: gateway.as(facts.user.key) };
    const asAgent = gateway.as(facts.agentKey);
    const [provider, hook] = [gateway.own(await startAgent()), gateway.own(await startReceiver())];
    const moved = await gateway.admin.api('PATCH', '/api/agents/echo', { url: provider.url });
    expect(moved.status).to.equal(200);
    const { keys } = (await user.api('GET', '/.well-known/jwks.json')).body;
    expect(keys[0].kid).to.equal(facts.signingKeyId);
    expect((await gateway.as(facts.revokedKey)('GET', '/api/tasks')).status).to.equal(401);

    expect((await user.api('GET', '/api/tasks')).body.items).to.have.length(3);
    const finished = (await rpc(user, 'GetTask', { id: facts.finishedId })).result;
    expect(textsOf(finished)).to.deep.equal(['ünï']);

    const introspect = async () =>
      (await asAgent('POST', '/api/execution/sessions/introspect', { token: facts.token })).body;
    expect(await introspect()).to.include({ active: true, taskId: facts.directId });
    await asAgent('POST', `/api/tasks/${facts.directId}/complete`);
    expect(await introspect()).to.deep.equal({ active: false });

    const name = { taskId: facts.waitingId, id: 'hook' };
    const { result: config } = await rpc(user, 'GetTaskPushNotificationConfig', name);
    expect(config.token).to.equal('sealed');
    await addWebhook(user, facts.waitingId, { ...config, url: hook.url });
    await rpc(user, 'CancelTask', { id: facts.waitingId });
    expect(await hook.heard('canceled')).to.deep.equal(['canceled']);
    expect((await provider.received('cancel')).body.params.id).to.equal(facts.providersTaskId);

    const { task } = await (await gateway.client('echo', user)).send('hello');
    expect(task && textsOf(task)).to.deep.equal(['hello']);
  } finally {
    await gateway.close();
  }
}

describe('data of format version 1', () => {
  const { open, serve } = useStores();

  it('opens from a SQLite file', async () => {
    const dataDir = temporaryFolder();
    copyFileSync(snapshot('legate.db'), join(dataDir, 'legate.db'));
    await expectGatewayData({ dataDir });
  });

  it('imports from an export', async () => {
    const dataDir = temporaryFolder();
    const store = await open({ dataDir });
    await importStore(store, createReadStream(snapshot('export.jsonl')));
    await store.close();
    await expectGatewayData({ dataDir });
  });

  describeWithRedis('in Redis', () => {
    it('opens from an RDB file', async () => {
      const server = await serve();
      copyFileSync(snapshot('dump.rdb'), join(server.dir, 'dump.rdb'));
      await server.restart();
      await expectGatewayData({ redisUrl: server.url });
    });
  });
});
