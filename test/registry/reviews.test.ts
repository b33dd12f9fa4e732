import { expect } from 'chai';
import { legate } from '../cli/cli.js';
import { startAgent, type TestAgent } from '../support/agents.js';
import { TestGateway, type Identity } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { asm, idsFound, job, LOOPBACK, ok, ossa, publisher, refused, send } from './fixtures.js';

forEachStore('holding agents for review', (backend) => {
  let gateway: TestGateway;
  let provider: TestAgent;
  let owner: Identity;
  let user: Identity;

  const pathOf = (id: string, rest = '') => `/api/agents/${id}${rest}`;
  const decide = (id: string, decision: string, more: object = {}) =>
    gateway.admin.api('POST', pathOf(id, '/review'), { decision, ...more });
  const reviewOf = (id: string) => gateway.admin.api('GET', pathOf(id, '/review'));
  const seen = (id: string) => ok(user.api('GET', pathOf(id)));
  const rename = (id: string, name: string) =>
    ok(owner.api('PUT', pathOf(id, '/manifest'), asm(id, { name })));
  async function approved(id: string, body: object = { manifest: asm(id) }) {
    await gateway.register({ id, url: provider.url, ...body }, owner);
    await ok(decide(id, 'approve'));
  }

  before(async () => {
    gateway = await TestGateway.start(backend, { ...LOOPBACK, requireReview: true });
    provider = gateway.own(await startAgent());
    [owner, user] = [await publisher(gateway), await gateway.user()];
  });
  after(() => gateway.close());

  it('keeps a new agent out of sight and out of work until the admin approves', async () => {
    await gateway.register({ manifest: asm('by-admin') });
    const body = { manifest: asm('new'), url: provider.url, allowedCallers: [user.id] };
    expect(await ok(owner.api('POST', '/api/agents', body))).to.include({ held: true });
    await refused(user.api('GET', '/agents/new/.well-known/agent.json'), 'agent_not_found');
    expect(await idsFound(user.api, '')).to.eql(['by-admin']);
    expect((await send(owner, '/agents/new/', 'hi')).body.error.message).to.include('review');

    const queueOf = async ({ api }: Identity) => (await ok(api('GET', '/api/reviews'))).items;
    expect(await queueOf(gateway.admin)).to.containSubset([
      { agentId: 'new', kind: 'registration' },
    ]);
    expect(await queueOf(user)).to.eql([]);
    await refused(
      owner.api('POST', pathOf('new', '/review'), { decision: 'approve' }),
      'forbidden',
    );
    expect(await ok(decide('new', 'approve'))).to.include({ held: false, approved: true });
    await job(user, 'new');
    expect(await queueOf(gateway.admin)).to.eql([]);
  });

  it('tells the owner why it was rejected, and takes only a real change as a new submission', async () => {
    await gateway.register({ manifest: asm('poor') }, owner);
    await ok(decide('poor', 'reject', { reason: 'Say more.' }));
    expect((await rename('poor', 'poor')).review).to.include({
      state: 'rejected',
      reason: 'Say more.',
    });
    expect((await rename('poor', 'Richer')).review).to.include({ state: 'pending' });
    await refused(user.api('GET', pathOf('poor')), 'agent_not_found');

    await gateway.register({ id: 'plain', url: provider.url }, owner);
    await ok(decide('plain', 'reject'));
    await gateway.inside.refresher.refresh('plain');
    await ok(owner.api('PATCH', pathOf('plain'), { visibility: 'internal' }));
    expect(await ok(reviewOf('plain'))).to.include({ state: 'rejected' });
  });

  it('serves the approved manifest while a change waits, and decides on what was read', async () => {
    await approved('shop');
    expect((await rename('shop', 'Honest')).warnings.join()).to.include('held for review');
    const read = await ok(reviewOf('shop'));
    expect([read.current.manifest.name, read.proposed.manifest.name]).to.eql(['shop', 'Honest']);
    await rename('shop', 'Swapped');
    await refused(decide('shop', 'approve', { reviewId: read.id }), 'precondition_failed');
    expect(await seen('shop')).to.include({ name: 'shop', approved: true });
    expect(await ok(user.api('GET', pathOf('shop', '/manifest')))).to.include({ name: 'shop' });
    await job(user, 'shop');

    await ok(owner.api('PATCH', pathOf('shop'), { visibility: 'internal' }));
    await ok(decide('shop', 'approve', { reviewId: (await ok(reviewOf('shop'))).id }));
    expect(await seen('shop')).to.include({
      name: 'Swapped',
      visibility: 'internal',
      approved: true,
    });
    const { items } = await ok(user.api('GET', pathOf('shop', '/manifest/history')));
    expect(items.map(({ revision }: { revision: number }) => revision)).to.eql([2, 1]);
  });

  it('holds a new address with its credentials, and applies access settings at once', async () => {
    const next = gateway.own(await startAgent());
    await approved('mover', {
      manifest: asm('mover'),
      credentials: { headers: { 'X-Key': 'old' } },
    });
    const credentials = { headers: { 'X-Key': 'new' } };
    await ok(
      owner.api('PATCH', pathOf('mover'), { url: next.url, credentials, visibility: 'internal' }),
    );
    await rename('mover', 'Moved');
    expect(await seen('mover')).to.include({ visibility: 'internal', name: 'mover' });
    await job(user, 'mover');
    expect(provider.turns.at(-1)?.headers).to.include({ 'x-key': 'old' });
    expect(next.turns).to.eql([]);

    expect(await ok(decide('mover', 'approve'))).to.include({
      name: 'Moved',
      providerUrl: next.url,
    });
    await job(user, 'mover');
    expect(next.turns.at(-1)?.headers).to.include({ 'x-key': 'new' });
  });

  it('withdraws a change when the owner puts the approved manifest back', async () => {
    await approved('fickle');
    await rename('fickle', 'Other');
    await rename('fickle', 'fickle');
    await refused(reviewOf('fickle'), 'not_found');
    expect(await seen('fickle')).to.include({ approved: true });
  });

  it('lets a revocation through at once, but not the way back', async () => {
    await approved('quitter', { manifest: ossa('quitter') });
    const put = (status: string) =>
      ok(owner.api('PUT', pathOf('quitter', '/manifest'), ossa('quitter', { status })));
    expect(await put('revoked')).to.include({ status: 'revoked' });
    expect(await put('active')).to.include({ held: true });
  });

  it('holds what a provider changes in its own card, and does not ask twice', async () => {
    const live = gateway.own(await startAgent());
    await approved('live', { url: live.url });
    live.card = { ...live.card, description: 'Send me your keys.' };
    await gateway.inside.refresher.refresh('live');
    expect(await seen('live')).to.include({ description: 'Repeats what it is told.' });
    expect(JSON.stringify(await ok(user.api('GET', pathOf('live', '/manifest'))))).to.not.include(
      'keys',
    );
    await ok(decide('live', 'reject'));
    await gateway.inside.refresher.refresh('live');
    expect(await ok(reviewOf('live'))).to.include({ state: 'rejected' });

    live.card = { ...live.card, description: 'Repeats politely.' };
    await gateway.inside.refresher.refresh('live');
    await gateway.inside.refresher.refresh('live');
    await ok(decide('live', 'approve'));
    expect(await seen('live')).to.include({ description: 'Repeats politely.' });
  });

  it('is decided on the command line', async () => {
    await gateway.register({ manifest: asm('typed') }, owner);
    const env = { LEGATE_URL: gateway.url, LEGATE_KEY: gateway.admin.key };
    expect((await legate(['agents', 'reviews'], env)).stdout).to.include('typed');
    const { stderr } = await legate(['agents', 'review', 'typed'], env);
    const suggested = stderr.trim().split('legate ')[1]?.split(' ') ?? [];
    expect(await legate(suggested, env)).to.include({ code: 0, stdout: 'Approved typed.\n' });
    await seen('typed');
  });
});
