import { expect } from 'chai';
import { MAX_VERSIONS } from '../../src/registry/history.js';
import { request } from '../support/clients.js';
import { TestGateway, type Identity } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { asm, capability, idsFound, ok, ossa, publisher, refused, send } from './fixtures.js';

forEachStore('manifest versions', (backend) => {
  let gateway: TestGateway;
  let owner: Identity;
  const pathOf = (id: string) => `/api/agents/${id}/manifest`;
  const put = (id: string, more: Record<string, unknown>, ifMatch?: string | null) =>
    owner.api('PUT', pathOf(id), asm(id, more), ifMatch ? { 'if-match': ifMatch } : {});
  const etagOf = async (id: string) => (await owner.api('GET', pathOf(id))).headers.get('etag');
  const historyOf = async (id: string) =>
    (await ok(owner.api('GET', `${pathOf(id)}/history`))).items;

  before(async () => {
    gateway = await TestGateway.start(backend);
    owner = await publisher(gateway);
  });
  after(() => gateway.close());

  it('lets exactly one of several writers with the same ETag through', async () => {
    await gateway.register({ manifest: asm('contested') }, owner);
    const etag = await etagOf('contested');
    const replies = await Promise.all(
      ['A', 'B', 'C'].map((name) => put('contested', { name }, etag)),
    );
    expect(replies.map(({ status }) => status)).to.have.members([200, 412, 412]);
    const winner = replies.find(({ status }) => status === 200);
    expect(await etagOf('contested'))
      .to.equal(winner?.headers.get('etag'))
      .and.not.equal(etag);
    expect(await ok(owner.api('GET', pathOf('contested')))).to.include({ name: winner?.body.name });
    await ok(put('contested', { name: 'D' }, '*'));
  });

  it('keeps the ETag while only settings change, and not for an agent registered anew', async () => {
    await gateway.register({ manifest: asm('steady') }, owner);
    const etag = (await etagOf('steady')) ?? '';
    await ok(owner.api('PATCH', '/api/agents/steady', { visibility: 'internal' }));
    await ok(put('steady', {}, etag));
    const again = await owner.api('GET', pathOf('steady'), undefined, { 'if-none-match': etag });
    expect(again.status).to.equal(304);
    expect(await historyOf('steady')).to.have.length(1);

    await ok(owner.api('DELETE', '/api/agents/steady'));
    await gateway.register({ manifest: asm('steady', { name: 'Another' }) }, owner);
    await refused(put('steady', {}, etag), 'precondition_failed');
  });

  it('warns of a schema that breaks without a major version, and remembers it', async () => {
    const needing = (...required: string[]) => [
      capability('help', { input: { type: 'object', required } }),
    ];
    await gateway.register({ manifest: asm('strict', { capabilities: needing() }) }, owner);
    const minor = await ok(put('strict', { version: '1.1.0', capabilities: needing('a') }));
    expect(minor.warnings.join()).to.include('input/a is now required');
    const major = await ok(put('strict', { version: '2.0.0', capabilities: needing('a', 'b') }));
    expect(major.warnings.join()).to.not.include('Breaking');
    const history = await historyOf('strict');
    expect(history).to.containSubset([
      { revision: 3, version: '2.0.0' },
      { revision: 2, breakingChanges: ['Skill "help": input/a is now required.'] },
    ]);
    expect(history[0].revision).to.equal(3);
  });

  it('gives earlier documents to the owner alone, keeps a bounded number, and erases them', async () => {
    await gateway.register({ manifest: asm('busy', { name: 'n1' }) }, owner);
    for (let n = 2; n <= MAX_VERSIONS + 1; n++) await ok(put('busy', { name: `n${n}` }));
    const revision = (n: number | string, { api } = owner) =>
      api('GET', `${pathOf('busy')}/history/${n}`);
    expect(await historyOf('busy')).to.have.length(MAX_VERSIONS);
    expect(await ok(revision(2))).to.eql(asm('busy', { name: 'n2' }));
    expect(await ok(revision(MAX_VERSIONS + 1))).to.include({ name: `n${MAX_VERSIONS + 1}` });
    for (const missing of [1, 99, 'x']) await refused(revision(missing), 'not_found');
    await refused(revision(2, await gateway.user()), 'forbidden');
    await ok(owner.api('DELETE', '/api/agents/busy'));
    expect(await gateway.inside.agents.archived('busy', 2)).to.equal(undefined);
  });

  it('shows that an agent is deprecated in its card, its answers and search', async () => {
    const manifest = ossa('aging', { status: 'deprecated', deprecated_message: 'Use young.' });
    await gateway.agent('aging', {}, { manifest });
    const card = await ok(owner.api('GET', '/agents/aging/.well-known/agent-card.json'));
    const { lifecycle } = card.capabilities.extensions.at(-1).params;
    expect(lifecycle).to.eql({ status: 'deprecated', message: 'Use young.' });
    expect((await send(owner, '/agents/aging/', 'hi')).headers.get('deprecation')).to.match(
      /^@\d+$/,
    );
    const { items } = await ok(owner.api('GET', '/api/agents?q=aging'));
    expect(items[0]).to.include({ status: 'deprecated', statusMessage: 'Use young.' });
  });

  it('cancels a revoked agent’s tasks, and gives it no new ones', async () => {
    const { provider } = await gateway.agent('fallen', {}, { manifest: ossa('fallen') });
    const client = await gateway.client('fallen', owner);
    const { task } = await client.send(request('hold', {}, { returnImmediately: true }));
    await provider.reached();
    await ok(gateway.admin.api('PUT', pathOf('fallen'), ossa('fallen', { status: 'revoked' })));
    expect((await client.get(task?.id ?? '')).status.state).to.equal('TASK_STATE_CANCELED');
    await provider.received('cancel');
    expect((await send(owner, '/agents/fallen/', 'hi')).body.error.message).to.include('revoked');
    const direct = { agentId: 'fallen', description: 'x' };
    await refused(owner.api('POST', '/api/tasks', direct), 'agent_unavailable');
    expect(await idsFound(owner.api, 'q=fallen')).to.eql([]);
  });
});
