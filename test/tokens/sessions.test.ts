import { createHash } from 'node:crypto';
import { expect } from 'chai';
import { recordKey } from '../../src/tasks/keys.js';
import { created } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { INACTIVE, manifestOf, ok, refused, SESSIONS, Stage } from './stage.js';

forEachStore('execution session tokens', (backend) => {
  const stage = Stage.shared(backend);
  const ask = (taskId: string, fields: object = {}, holder = stage.alice) =>
    holder.api('POST', SESSIONS, { taskId, role: 'consumer', ...fields });

  it('runs the platform_token sequence', async () => {
    const { alice, provider } = stage;
    const taskId = await stage.assigned();
    const own = await stage.issue(taskId, { scopes: ['execute:task'], audience: 'provider:mcp' });
    const other = await stage.issue(taskId, { role: 'provider' }, provider);
    expect(own.token).to.match(/^est_[\w-]{43}$/);
    expect(own.id).to.equal(createHash('sha256').update(own.token).digest('base64url'));
    expect(Date.parse(own.expiresAt) - Date.parse(own.issuedAt)).to.equal(600_000);

    const claims = await ok(provider.api('GET', `${SESSIONS}/${own.id}/introspect`));
    expect(claims).to.deep.equal({
      active: true,
      id: own.id,
      taskId,
      role: 'consumer',
      subject: alice.id,
      scopes: ['execute:task'],
      audience: 'provider:mcp',
      actorChain: [{ type: 'user', id: alice.id }],
      issuedAt: own.issuedAt,
      expiresAt: own.expiresAt,
    });
    expect(await stage.introspect(own.token)).to.deep.equal(claims);

    await ok(provider.api('POST', `${SESSIONS}/${other.id}/revoke`));
    await ok(alice.api('POST', `${SESSIONS}/${own.id}/revoke`));
    expect(await stage.introspect(own.token)).to.deep.equal(INACTIVE);
    expect(await stage.introspect(other.token, { role: 'provider' }, alice)).to.deep.equal(
      INACTIVE,
    );
  });

  it('issues only while the task is assigned, and only for the caller’s real role', async () => {
    const taskId = await stage.open();
    await refused(ask(taskId), 409, { taskStatus: 'open' });
    await ok(stage.provider.api('POST', `/api/tasks/${taskId}/accept`));
    await refused(ask(taskId, { role: 'provider' }), 403);
    await refused(ask(taskId, {}, stage.provider), 403);
    await refused(ask(taskId, {}, stage.gateway.admin), 403);
    const missing = await refused(ask('no-such-task'), 404);
    expect(await refused(ask(taskId, {}, stage.stranger), 404)).to.deep.equal(missing);
    await ok(stage.provider.api('POST', `/api/tasks/${taskId}/complete`));
    await refused(ask(taskId), 409, { taskStatus: 'pending_review' });
  });

  it('names the field that is wrong', async () => {
    const taskId = await stage.assigned();
    const wrong = {
      ttlSeconds: [0, 3601, 1.5, '60', null],
      role: ['admin'],
      cnfJkt: ['short'],
      audience: ['', 7],
      scopes: ['execute:task'],
      scope: [['execute:task']],
      taskId: [undefined, 7],
    };
    for (const [field, values] of Object.entries(wrong)) {
      for (const value of values) await refused(ask(taskId, { [field]: value }), 400, { field });
    }
  });

  it('lets the holder or the admin revoke, more than once', async () => {
    const { id, token } = await stage.issue(await stage.assigned());
    const path = `${SESSIONS}/${id}/revoke`;
    await refused(stage.stranger.api('POST', path), 404);
    await refused(stage.provider.api('POST', path), 403);
    expect(await stage.isActive(token)).to.equal(true);
    const [first, ...more] = await Promise.all(
      [stage.alice, stage.gateway.admin, stage.alice].map(({ api }) => ok(api('POST', path))),
    );
    expect(more).to.deep.equal([first, first]);
    expect(await stage.isActive(token)).to.equal(false);
  });

  describe('rule 1: a token dies', () => {
    it('when it expires', async () => {
      const { token } = await stage.issue(await stage.assigned(), { ttlSeconds: 100 });
      stage.aheadMs = 50_000;
      expect(await stage.isActive(token)).to.equal(true);
      stage.aheadMs = 100_000;
      expect(await stage.introspect(token)).to.deep.equal(INACTIVE);
    });

    for (const step of ['complete', 'fail', 'verify', 'dispute', 'cancel']) {
      it(`with a ${step} of its task or of an ancestor`, async () => {
        const { alice, provider } = stage;
        const [parentTaskId, worker] = await Promise.all([stage.assigned(), stage.agent()]);
        const childId = await stage.assigned({
          consumer: provider,
          provider: worker,
          parentTaskId,
        });
        const parent = await stage.issue(parentTaskId);
        const child = await stage.issue(childId, {}, provider);
        const states = () =>
          Promise.all([stage.isActive(parent.token), stage.isActive(child.token, {}, worker)]);
        expect(await states()).to.deep.equal([true, true]);
        const by = ['complete', 'fail'].includes(step) ? provider : alice;
        await ok(by.api('POST', `/api/tasks/${parentTaskId}/${step}`));
        expect(await states()).to.deep.equal([false, false]);
      });
    }

    it('with an ancestor whose end a crash kept from reaching its task', async () => {
      const { provider, gateway } = stage;
      const [parentTaskId, worker] = await Promise.all([stage.assigned(), stage.agent()]);
      const childId = await stage.assigned({ consumer: provider, provider: worker, parentTaskId });
      const { token } = await stage.issue(childId, {}, provider);
      expect(await stage.isActive(token, {}, worker)).to.equal(true);
      const parent = await gateway.inside.journal.read(parentTaskId);
      const value = JSON.stringify({ ...parent?.value, state: 'TASK_STATE_CANCELED' });
      await gateway.inside.store.commit({
        writes: [{ op: 'set', key: recordKey(parentTaskId), value }],
      });
      expect(await stage.isActive(token, {}, worker)).to.equal(false);
    });

    it('with the key that asked for it, and with no other key', async () => {
      const taskId = await stage.assigned();
      const key = await created(stage.alice.api('POST', '/api/keys'));
      const viaKey = { ...stage.alice, api: stage.gateway.as(key.apiKey) };
      const [doomed, safe] = [await stage.issue(taskId, {}, viaKey), await stage.issue(taskId)];
      await ok(stage.alice.api('DELETE', `/api/keys/${key.id}`));
      expect(await stage.isActive(doomed.token)).to.equal(false);
      expect(await stage.isActive(safe.token)).to.equal(true);
    });

    it('with the agent that holds it, and stays dead when that id is registered again', async () => {
      const consumer = await stage.agent();
      const { token } = await stage.issue(await stage.assigned({ consumer }), {}, consumer);
      expect(await stage.isActive(token)).to.equal(true);
      await ok(stage.gateway.admin.api('DELETE', `/api/agents/${consumer.id}`));
      expect(await stage.isActive(token)).to.equal(false);
      await stage.gateway.register({ manifest: manifestOf(consumer.id) });
      expect(await stage.isActive(token)).to.equal(false);
    });

    it('when its holder, or the owner of its holder, is disabled', async () => {
      const owner = await stage.gateway.user('owner', ['execute:task', 'register:agent']);
      const provider = await stage.agent({}, owner);
      const own = await stage.issue(await stage.assigned({ consumer: owner }), {}, owner);
      const taskId = await stage.assigned({ provider });
      const agents = await stage.issue(taskId, { role: 'provider' }, provider);
      const states = () =>
        Promise.all([
          stage.isActive(own.token),
          stage.isActive(agents.token, { role: 'provider' }, stage.alice),
        ]);
      expect(await states()).to.deep.equal([true, true]);
      await ok(stage.gateway.admin.api('PATCH', `/api/users/${owner.id}`, { disabled: true }));
      expect(await states()).to.deep.equal([false, false]);
    });
  });

  describe('rule 2: a token', () => {
    it('is active only to the other party, for all that it asks', async () => {
      const taskId = await stage.assigned();
      const { id, token } = await stage.issue(taskId, { scopes: ['execute:task'], audience: 'a' });
      const all = { role: 'consumer', taskId, scopes: ['execute:task'], audience: 'a' };
      expect(await stage.isActive(token, all)).to.equal(true);
      const wrong = { role: 'provider', taskId: 'x', scopes: ['status:update'], audience: 'b' };
      for (const [field, value] of Object.entries(wrong)) {
        expect(await stage.introspect(token, { ...all, [field]: value })).to.deep.equal(INACTIVE);
      }
      for (const asker of [stage.alice, stage.stranger, stage.gateway.admin]) {
        expect(await stage.introspect(token, {}, asker)).to.deep.equal(INACTIVE);
      }
      const byId = stage.stranger.api('GET', `${SESSIONS}/${id}/introspect`);
      expect(await ok(byId)).to.deep.equal(INACTIVE);
      expect(await stage.introspect(id)).to.deep.equal(INACTIVE);
    });

    it('of a provider orders no work from its consumer', async () => {
      const taskId = await stage.assigned();
      const { token } = await stage.issue(taskId, { role: 'provider' }, stage.provider);
      expect(await stage.isActive(token, {}, stage.alice)).to.equal(false);
      expect(await stage.isActive(token, { role: 'provider' }, stage.alice)).to.equal(true);
    });

    it('is a credential here only with the audience gateway, and only for its task', async () => {
      const [taskId, otherId] = await Promise.all([stage.assigned(), stage.assigned()]);
      const plain = stage.gateway.as((await stage.issue(taskId)).token);
      await refused(plain('GET', `/api/tasks/${taskId}`), 401);
      const { token } = await stage.issue(taskId, { audience: 'gateway' });
      const api = stage.gateway.as(token);
      await ok(api('GET', `/api/tasks/${taskId}`));
      await refused(api('GET', `/api/tasks/${otherId}`), 404);
      await refused(api('POST', `/api/tasks/${taskId}/complete`), 403);
      await refused(
        api('POST', '/api/tasks', { agentId: stage.provider.id, description: 'x' }),
        403,
      );
      expect(await stage.isActive(token, { audience: 'gateway' })).to.equal(false);
    });
  });

  describe('rule 3: a token', () => {
    it('has no scope that its task lacks', async () => {
      const taskId = await stage.assigned({ scopes: ['execute:task'] });
      expect((await stage.issue(taskId)).scopes).to.deep.equal(['execute:task']);
      for (const scope of ['delegate:task', 'cancel:task']) {
        await refused(ask(taskId, { scopes: ['execute:task', scope] }), 403, { scope });
      }
    });

    it('acts and delegates within its own scopes, and mints no token', async () => {
      const taskId = await stage.assigned();
      const withScopes = async (scopes: string[]) => {
        const fields = { role: 'provider', audience: 'gateway', scopes };
        return stage.gateway.as((await stage.issue(taskId, fields, stage.provider)).token);
      };
      const child = { agentId: (await stage.agent()).id, description: 'Part of it' };
      const reader = await withScopes(['execute:task']);
      await refused(reader('POST', '/api/tasks', child), 403, { scope: 'delegate:task' });
      await refused(reader('POST', `/api/tasks/${taskId}/complete`), 403, {
        scope: 'status:update',
      });
      await refused(reader('POST', SESSIONS, { taskId, role: 'provider' }), 403);

      const hirer = await withScopes(['execute:task', 'delegate:task']);
      const wide = hirer('POST', '/api/tasks', { ...child, scopes: ['status:update'] });
      await refused(wide, 403, { scope: 'status:update' });
      expect(await created(hirer('POST', '/api/tasks', child))).to.deep.include({
        parentTaskId: taskId,
        scopes: ['execute:task', 'delegate:task'],
      });
    });
  });

  it('holds tokens to the provider’s requiredScopes and tokenTtlSeconds', async () => {
    const provider = await stage.agent({ requiredScopes: ['repo:read'], tokenTtlSeconds: 30 });
    const unfit = stage.alice.api('POST', '/api/tasks', { agentId: provider.id, description: 'x' });
    await refused(unfit, 403, { scope: 'repo:read' });
    const consumer = await stage.gateway.user('reader', ['execute:task', 'repo:read']);
    const taskId = await stage.assigned({ consumer, provider });
    await refused(ask(taskId, { scopes: ['execute:task'] }, consumer), 403, { scope: 'repo:read' });
    const lives = [];
    for (const ttlSeconds of [undefined, 3600, 10]) {
      const { issuedAt, expiresAt } = await stage.issue(taskId, { ttlSeconds }, consumer);
      lives.push((Date.parse(expiresAt) - Date.parse(issuedAt)) / 1000);
    }
    expect(lives).to.deep.equal([30, 30, 10]);
  });

  for (const mode of ['external_oauth', 'mtls']) {
    it(`says why it issues no token in ${mode} mode`, async () => {
      const taskId = await stage.assigned({ provider: await stage.agent({ mode }) });
      expect((await refused(ask(taskId), 409, { mode })).detail).to.include(mode);
    });
  }

  it('serves create, introspect and revoke as A2A methods, in both spellings', async () => {
    const taskId = await stage.assigned();
    const spellings = [
      ['CreateExecutionSession', 'IntrospectExecutionSession', 'RevokeExecutionSession', '1.0'],
      ['sessions/create', 'sessions/introspect', 'sessions/revoke', '0.3'],
    ] as const;
    for (const [create, introspect, revoke, version] of spellings) {
      const call = async (caller: typeof stage.alice, method: string, params: object) => {
        const request = { jsonrpc: '2.0', id: 1, method, params };
        return (await caller.api('POST', '/a2a', request, { 'a2a-version': version })).body;
      };
      const { id, token } = (await call(stage.alice, create, { taskId, role: 'consumer' })).result;
      const claims = (await call(stage.provider, introspect, { token })).result;
      expect(claims)
        .to.include({ active: true })
        .and.deep.equal(await stage.introspect(token));
      expect((await call(stage.stranger, introspect, { token })).result).to.deep.equal(INACTIVE);
      const tooLong = await call(stage.alice, create, {
        taskId,
        role: 'consumer',
        ttlSeconds: 1e4,
      });
      expect(tooLong.error.code).to.equal(-32602);
      expect(await call(stage.provider, revoke, { id })).to.have.property('error');
      await call(stage.alice, revoke, { id });
      expect((await call(stage.provider, introspect, { token })).result).to.deep.equal(INACTIVE);
    }
  });

  if (backend.name === 'redis') {
    it('shows a revocation on another replica at once', async () => {
      const api = (await stage.gateway.replica()).as(stage.provider.key);
      const { id, token } = await stage.issue(await stage.assigned());
      expect(await stage.isActive(token, {}, { ...stage.provider, api })).to.equal(true);
      await ok(stage.alice.api('POST', `${SESSIONS}/${id}/revoke`));
      expect(await stage.isActive(token, {}, { ...stage.provider, api })).to.equal(false);
    });
  }
});
