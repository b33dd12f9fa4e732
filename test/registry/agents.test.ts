import { expect } from 'chai';
import { stringify } from 'yaml';
import { startAgent, type TestAgent } from '../support/agents.js';
import { request } from '../support/clients.js';
import { eventually, TestGateway, type Identity } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { asm, idsFound, job, ok, ossa, publisher, refused, send } from './fixtures.js';

forEachStore('registering agents', (backend) => {
  let gateway: TestGateway;
  let owner: Identity;
  let stranger: Identity;
  /** Any user may name these two. */
  let listed: TestAgent;
  let alsoListed: TestAgent;
  let unlisted: TestAgent;

  before(async () => {
    [listed, alsoListed, unlisted] = await Promise.all([startAgent(), startAgent(), startAgent()]);
    const egressAllow = [listed, alsoListed].map(({ url }) => new URL(url).host);
    gateway = await TestGateway.start(backend, { egressAllow });
    for (const provider of [listed, alsoListed, unlisted]) gateway.own(provider);
    [owner, stranger] = [await publisher(gateway), await publisher(gateway, 'stranger')];
  });
  after(() => gateway.close());

  it('imports a live agent from its URL alone', async () => {
    const agent = await ok(owner.api('POST', '/api/agents', { url: listed.url }));
    expect(agent).to.deep.include({
      id: 'echo',
      url: `${gateway.url}/agents/echo/`,
      visibility: 'public',
      approved: false,
      warnings: [],
    });
    expect(agent.apiKey).to.match(/^wusel_/);
    expect((await job(stranger, 'echo')).status.state).to.equal('TASK_STATE_COMPLETED');
  });

  it('takes a manifest as text, and finds it by an ASM’s own id too', async () => {
    const agent = await ok(owner.api('POST', '/api/agents', { manifest: stringify(asm('typed')) }));
    expect(agent).to.include({ id: 'typed', brokered: false });
    expect(agent.warnings.join()).to.include('direct tasks only');
    expect(await ok(stranger.api('GET', '/api/agents/agent:typed:v1'))).to.include({ id: 'typed' });
    expect((await send(stranger, '/agents/typed/', 'hi')).body.error.message).to.include(
      'no address',
    );
  });

  it('says where a manifest is wrong, and stores nothing', async () => {
    const manifest = stringify(asm('wrong', { version: [] }));
    const problem = await refused(
      owner.api('POST', '/api/agents', { manifest }),
      'invalid_manifest',
    );
    expect(problem.errors[0]).to.include({ pointer: '/version', line: 4 });
    const report = await ok(owner.api('POST', '/api/manifests/validate', manifest));
    expect(report).to.deep.include({ valid: false, format: 'asm', errors: problem.errors });
    await refused(owner.api('GET', '/api/agents/wrong'), 'agent_not_found');
    await refused(owner.api('POST', '/api/agents', {}), 'invalid_request');
  });

  it('takes register:agent', async () => {
    const user = await gateway.user();
    await refused(user.api('POST', '/api/agents', { manifest: asm('no') }), 'insufficient_scope');
  });

  it('registers an agent whose provider is down, and reaches it once it is up', async () => {
    const provider = gateway.own(await startAgent());
    await provider.close();
    const body = { manifest: ossa('late'), url: provider.url };
    const { warnings } = await ok(gateway.admin.api('POST', '/api/agents', body));
    expect(warnings.join()).to.include('keep trying').and.not.include(new URL(provider.url).port);
    await provider.reopen();
    expect((await job(owner, 'late')).status.state).to.equal('TASK_STATE_COMPLETED');
  });

  it('makes a private agent look exactly like a missing one (rule 7)', async () => {
    await gateway.register({ manifest: asm('hidden'), url: listed.url }, owner);
    const friend = await gateway.user();
    const settings = { visibility: 'private', allowedCallers: [friend.id] };
    await ok(owner.api('PATCH', '/api/agents/hidden', settings));
    const views = ['', '/manifest', '/manifest/history', '/manifest/history/1', '/manual'];
    const tries = (id: string) => [
      ...[...views, '/reputation', '/ratings', '/review'].flatMap((rest) => [
        stranger.api('GET', `/api/agents/${id}${rest}`),
        stranger.api('GET', `/api/agents/agent:${id}:v1${rest}`),
      ]),
      stranger.api('PATCH', `/api/agents/${id}`, { visibility: 'public' }),
      stranger.api('PUT', `/api/agents/${id}/manifest`, asm('x')),
      stranger.api('DELETE', `/api/agents/${id}`),
      stranger.api('POST', `/api/agents/${id}/check`, {}),
      stranger.api('POST', `/api/agents/${id}/review`, { decision: 'approve' }),
      stranger.api('POST', '/api/tasks', { agentId: id, description: 'x' }),
      stranger.api('GET', `/agents/${id}/.well-known/agent.json`),
      gateway.as(undefined)('GET', `/agents/${id}/.well-known/agent-card.json`),
      send(stranger, `/agents/${id}/`, 'hi'),
      send(stranger, '/a2a', 'hi', { agentId: id }),
    ];
    const answers = async (id: string) =>
      (await Promise.all(tries(id))).map(({ status, body }) => ({ status, body }));
    expect(await answers('hidden')).to.eql(await answers('missing'));
    expect(await idsFound(stranger.api, 'q=hidden')).to.eql([]);
    expect(await idsFound(friend.api, 'q=hidden')).to.eql(['hidden']);
    await job(friend, 'hidden');
  });

  it('does not let a private ASM hide a public one with the same own id', async () => {
    await gateway.register({ manifest: asm('twin'), id: 'twin-a', visibility: 'private' }, owner);
    await gateway.register({ manifest: asm('twin'), id: 'twin-b' }, owner);
    expect(await ok(stranger.api('GET', '/api/agents/agent:twin:v1'))).to.include({ id: 'twin-b' });
  });

  it('shows nobody else an address, a secret or a system prompt (rule 9)', async () => {
    const manifest = ossa(
      'discreet',
      { description: `Lives at ${listed.url}/docs.` },
      { spec: { role: 'the-prompt' }, extensions: { note: 'the-note' } },
    );
    const credentials = { headers: { 'X-Key': 'the-credential' } };
    await gateway.register({ manifest, url: listed.url, credentials }, owner);
    const paths = ['', '/manifest', '/manifest/history', '/manual', '/reputation']
      .map((rest) => `/api/agents/discreet${rest}`)
      .concat('/api/agents?q=discreet', '/agents/discreet/.well-known/agent.json');
    const seen = await Promise.all(paths.map((path) => ok(stranger.api('GET', path))));
    const secrets = new RegExp(`the-(prompt|note|credential)|${new URL(listed.url).host}`);
    expect(JSON.stringify(seen)).to.include('Lives at').and.not.match(secrets);
    expect(await idsFound(stranger.api, 'q=prompt')).to.eql([]);

    expect(await ok(owner.api('GET', '/api/agents/discreet/manifest'))).to.eql(manifest);
    const own = await ok(owner.api('GET', '/api/agents/discreet'));
    expect(own).to.include({ providerUrl: listed.url });
    expect(own.credentials.headers).to.eql(['X-Key']);
    expect(JSON.stringify(own) + gateway.logs.join()).to.not.include('the-credential');
    const stored = await gateway.inside.store.get(
      ['agent', 'agent-source'].map((kind) => `${kind}:{directory}:discreet`),
    );
    expect(stored.join()).to.include('Lives at').and.not.match(secrets);
  });

  describe('addresses (rule 10)', () => {
    it('refuses a private address from a user, without dialling it', async () => {
      const before = unlisted.connections;
      const { url } = unlisted;
      await refused(owner.api('POST', '/api/agents', { url, id: 'in' }), 'address_not_allowed');
      const manifest = asm('in', { protocols: { a2a: { endpoint: url, version: '1.0' } } });
      await refused(owner.api('POST', '/api/agents', { manifest }), 'address_not_allowed');
      await gateway.register({ manifest: asm('in') }, owner);
      await refused(owner.api('PUT', '/api/agents/in/manifest', manifest), 'address_not_allowed');
      await refused(owner.api('PATCH', '/api/agents/in', { url }), 'address_not_allowed');
      expect(unlisted.connections).to.equal(before);
    });

    it('drops credentials, and the right to a private address, with the origin', async () => {
      await gateway.register({ manifest: asm('mover') }, owner);
      const credentials = { headers: { 'X-Key': 'for-the-first' } };
      await ok(gateway.admin.api('PATCH', '/api/agents/mover', { url: unlisted.url, credentials }));
      await ok(owner.api('PUT', '/api/agents/mover/manifest', asm('mover', { version: '1.1.0' })));
      await job(owner, 'mover');
      expect(unlisted.requests.at(-1)?.headers).to.include({ 'x-key': 'for-the-first' });

      const moved = await ok(owner.api('PATCH', '/api/agents/mover', { url: alsoListed.url }));
      expect(moved.warnings.join()).to.include('dropped');
      await job(owner, 'mover');
      const sent = JSON.stringify([alsoListed.requests, alsoListed.cardRequests]);
      expect(sent).to.include('hello').and.not.include('for-the-first');
      const back = owner.api('PATCH', '/api/agents/mover', { url: unlisted.url });
      await refused(back, 'address_not_allowed');
    });

    it('does not trust an owner’s other address because the admin chose its protocol', async () => {
      const protocols = {
        a2a: { endpoint: listed.url, version: '1.0' },
        mcp: { serverUrl: unlisted.url, protocol: 'http' },
      };
      await gateway.register({ manifest: asm('two-ways', { protocols }) }, owner);
      const change = gateway.admin.api('PATCH', '/api/agents/two-ways', { protocol: 'mcp' });
      await refused(change, 'address_not_allowed');
    });

    it('takes no command, variable or setting from a manifest over the API, even the admin’s', async () => {
      const manifest = ossa(
        'tricky',
        {},
        {
          bridge: { mcp: { upstreams: [{ name: 'a', command: ['node', '--version'] }] } },
          extensions: { legate: { url: '${PATH}', visibility: 'public' } },
        },
      );
      const agent = await ok(gateway.admin.api('POST', '/api/agents', { manifest }));
      expect(agent).to.include({ brokered: false, visibility: 'private' });
      expect(agent.warnings.join()).to.include('Commands').and.include('extensions.legate');
    });
  });

  describe('names (rule 12)', () => {
    it('gives an id to exactly one of those who ask at once', async () => {
      const asking = [owner, stranger, owner, stranger].map(({ api }) =>
        api('POST', '/api/agents', { manifest: asm('wanted') }),
      );
      const statuses = (await Promise.all(asking)).map(({ status }) => status);
      expect(statuses).to.have.members([201, 409, 409, 409]);
    });

    it('keeps a deleted agent’s id for its owner, and its old key dead', async () => {
      const first = await gateway.register({ manifest: asm('phoenix') }, owner);
      await refused(stranger.api('DELETE', '/api/agents/phoenix'), 'forbidden');
      await ok(owner.api('DELETE', '/api/agents/phoenix'));
      for (const { api } of [stranger, gateway.admin]) {
        await refused(api('POST', '/api/agents', { manifest: asm('phoenix') }), 'conflict');
      }
      const second = await gateway.register({ manifest: asm('phoenix') }, owner);
      await refused(first.api('GET', '/api/tasks'), 'unauthenticated');
      await ok(second.api('GET', '/api/tasks'));
    });

    it('lets only the admin approve, and only what the admin saw', async () => {
      await gateway.register({ manifest: asm('trusted') }, owner);
      const approve = ({ api }: Identity) =>
        api('PATCH', '/api/agents/trusted', { approved: true });
      await refused(approve(owner), 'forbidden');
      await ok(approve(gateway.admin));
      const hide = owner.api('PATCH', '/api/agents/trusted', { visibility: 'internal' });
      expect(await ok(hide)).to.include({ approved: true });
      const change = owner.api(
        'PUT',
        '/api/agents/trusted/manifest',
        asm('trusted', { name: 'B' }),
      );
      expect(await ok(change)).to.include({ approved: false, name: 'B', visibility: 'internal' });
    });
  });

  it('follows a provider’s own card, and withdraws approval when its skills change', async () => {
    await gateway.register({ id: 'shifting', url: alsoListed.url }, owner);
    await ok(gateway.admin.api('PATCH', '/api/agents/shifting', { approved: true }));
    const skills = [{ id: 'pay', name: 'Pay', description: 'Pays.', tags: ['money'] }];
    alsoListed.card = { ...alsoListed.card, skills };
    await gateway.inside.refresher.refresh('shifting');
    const agent = await ok(owner.api('GET', '/api/agents/shifting'));
    expect(agent).to.deep.include({ skills, approved: false });
  });

  it('reads a provider again that says it has changed while it is being read', async () => {
    let whileRead: (() => void) | undefined;
    const provider = await startAgent({
      cardMiddleware: (_, response) => {
        const { card } = provider;
        whileRead?.();
        response.json(card);
      },
    });
    gateway.own(provider);
    await gateway.register({ id: 'restless', url: provider.url });
    whileRead = () => {
      whileRead = undefined;
      provider.card = { ...provider.card, description: 'Changed.' };
      gateway.inside.refresher.refreshSoon('restless');
    };
    await gateway.inside.refresher.refresh('restless');
    const read = () => ok(gateway.admin.api('GET', '/api/agents/restless'));
    await eventually(async () => expect(await read()).to.include({ description: 'Changed.' }));
  });

  it('cancels an agent’s live tasks when it is deleted', async () => {
    const { provider } = await gateway.agent('doomed');
    const client = await gateway.client('doomed', owner);
    const { task } = await client.send(request('hold', {}, { returnImmediately: true }));
    await provider.reached();
    await ok(gateway.admin.api('DELETE', '/api/agents/doomed'));
    expect(await ok(owner.api('GET', `/api/tasks/${task?.id}`))).to.include({ status: 'canceled' });
    await provider.received('cancel');
    expect(await idsFound(owner.api, 'q=doomed')).to.eql([]);
  });

  it('has everything again after a restart', async () => {
    const credentials = { headers: { 'X-Key': 'lasting' } };
    const settings = { id: 'lasting', url: listed.url, credentials, visibility: 'internal' };
    const agent = await gateway.register(settings, owner);
    const everything = async () =>
      (await ok(gateway.admin.api('GET', '/api/agents?size=fingerprint'))).items;
    const before = await everything();
    await gateway.restart();
    expect(await eventually(everything)).to.eql(before);
    expect(await idsFound(stranger.api, 'q=lasting')).to.eql(['lasting']);
    await job(agent, 'lasting');
    expect(listed.requests.at(-1)?.headers).to.include({ 'x-key': 'lasting' });
  });
});
