import { expect } from 'chai';
import { created } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { manifestOf, ok, refused, Stage } from '../tokens/stage.js';

const BASE = ['execute:task', 'status:update', 'delegate:task'];
const inSeconds = (seconds: number) => new Date(Date.now() + seconds * 1000).toISOString();

forEachStore('users and keys', (backend) => {
  const stage = Stage.shared(backend);
  const me = (key: string) => stage.gateway.as(key)('GET', '/api/me');
  const change = (path: string, body: object) => ok(stage.gateway.admin.api('PATCH', path, body));
  const newOwner = () => stage.gateway.user('owner', [...BASE, 'register:agent']);

  it('gives a user the base scopes, and a key that is shown once', async () => {
    const { admin } = stage.gateway;
    const user = await created(admin.api('POST', '/api/users', { name: 'bob' }));
    expect(user.apiKey).to.match(/^wusu_[\w-]{43}$/);
    expect(await ok(me(user.apiKey))).to.deep.include({ id: user.id, type: 'user', scopes: BASE });
    const paths = ['/api/users', `/api/users/${user.id}`, `/api/keys?principalId=${user.id}`];
    for (const path of paths) {
      const text = JSON.stringify(await ok(admin.api('GET', path)));
      expect(text).to.include(user.id).and.not.include(user.apiKey).and.not.include('hash');
    }
  });

  it('lets only the admin give scopes, and never that of control tokens', async () => {
    const { alice, gateway } = stage;
    await refused(alice.api('PATCH', `/api/users/${alice.id}`, { scopes: ['repo:write'] }), 403);
    const manifest = manifestOf('hers');
    await refused(alice.api('POST', '/api/agents', { manifest }), 403, { scope: 'register:agent' });
    const control = gateway.admin.api('POST', '/api/users', { name: 'x', scopes: ['cancel:task'] });
    await refused(control, 403, { scope: 'cancel:task' });
  });

  it('rotates a key by a new one and a delete', async () => {
    const user = await stage.gateway.user();
    const [old] = (await ok(user.api('GET', '/api/keys'))).items;
    const fresh = await created(user.api('POST', '/api/keys', { name: 'second' }));
    const api = stage.gateway.as(fresh.apiKey);
    await refused(stage.stranger.api('DELETE', `/api/keys/${old.id}`), 404);
    await ok(me(user.key));
    await ok(api('DELETE', `/api/keys/${old.id}`));
    await ok(api('DELETE', `/api/keys/${old.id}`));
    await refused(me(user.key), 401);
    const { items } = await ok(api('GET', '/api/keys'));
    expect(items.map(({ name }: { name: string }) => name)).to.deep.equal(['second']);
  });

  it('lets a key expire, and with it every key that it made', async () => {
    const owner = await newOwner();
    const agent = await stage.agent({}, owner);
    const past = owner.api('POST', '/api/keys', { expiresAt: inSeconds(-1) });
    await refused(past, 400, { field: 'expiresAt' });
    const brief = await created(owner.api('POST', '/api/keys', { expiresAt: inSeconds(100) }));
    const api = stage.gateway.as(brief.apiKey);
    const keys = [
      brief,
      await created(api('POST', '/api/keys', { expiresAt: inSeconds(1000) })),
      await created(api('POST', '/api/keys', { principalId: agent.id })),
    ];
    for (const { apiKey } of keys) await ok(me(apiKey));
    stage.aheadMs = 100_000;
    for (const { apiKey } of keys) await refused(me(apiKey), 401);
  });

  it('lets an owner manage its agent’s keys, and nobody else', async () => {
    const owner = await newOwner();
    const agent = await stage.agent({}, owner);
    const { apiKey } = await created(owner.api('POST', '/api/keys', { principalId: agent.id }));
    expect(apiKey).to.match(/^wusel_/);
    expect(await ok(me(apiKey))).to.include({ id: agent.id, ownerId: owner.id });
    await refused(stage.stranger.api('POST', '/api/keys', { principalId: agent.id }), 404);
    for (const principalId of [owner.id, 'admin']) {
      await refused(agent.api('POST', '/api/keys', { principalId }), 404);
    }
  });

  it('gives an agent no scope that its owner lacks, and disables it with its owner', async () => {
    const owner = await newOwner();
    const agent = await stage.agent({}, owner);
    await change(`/api/users/${owner.id}`, { scopes: ['status:update'] });
    expect((await ok(me(agent.key))).scopes).to.deep.equal(['status:update']);
    await change(`/api/users/${owner.id}`, { disabled: true });
    for (const { key } of [owner, agent]) await refused(me(key), 401);
    await change(`/api/users/${owner.id}`, { disabled: false });
    await change(`/api/agents/${agent.id}`, { disabled: true });
    await ok(me(owner.key));
    await refused(me(agent.key), 401);
  });

  it('does not bring a deleted agent’s keys back with its id', async () => {
    const agent = await stage.agent();
    await ok(me(agent.key));
    await ok(stage.gateway.admin.api('DELETE', `/api/agents/${agent.id}`));
    const again = await stage.gateway.register({ manifest: manifestOf(agent.id) });
    await ok(me(again.key));
    await refused(me(agent.key), 401);
  });
});

describe('bad credentials', () => {
  const stage = Stage.shared(undefined, { limits: { maxAuthFailuresPerMinute: 3 } });

  it('are throttled on every way in, while valid keys from that address keep working', async () => {
    const { alice, gateway } = stage;
    const attempts = [
      () => gateway.as('wusu_wrong')('GET', '/api/me'),
      () => gateway.as('est_wrong')('POST', '/a2a', { jsonrpc: '2.0', id: 1, method: 'ListTasks' }),
      () => stage.form('/oauth/introspect', { id: alice.id, key: 'wrong' }, { token: 'x' }),
    ];
    for (const attempt of attempts) await refused(attempt(), 401);
    for (const attempt of attempts) {
      const { status, headers } = await attempt();
      expect(status).to.equal(429);
      expect(Number(headers.get('retry-after'))).to.be.within(1, 60);
    }
    await refused(attempts[0]!(), 429, { limit: 'maxAuthFailuresPerMinute' });
    await ok(alice.api('GET', '/api/me'));
    await ok((await gateway.user('new')).api('GET', '/api/me'));
    expect(gateway.logs.filter((line) => line.includes('bad credentials'))).to.have.length(1);

    stage.aheadMs = 60_000;
    await refused(attempts[0]!(), 401);
  });
});
