import { expect } from 'chai';
import { collect } from '../broker/reading.js';
import { startAgent, type TestAgent } from '../support/agents.js';
import { connect, request } from '../support/clients.js';
import { eventually, TestGateway, type Identity } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { asm, capability, job, LOOPBACK, ok, priced, publisher, send } from './fixtures.js';

forEachStore('delegating by skill', (backend) => {
  let gateway: TestGateway;
  let provider: TestAgent;
  let user: Identity;

  /** Registers `<skill>-<price>`. */
  function offer(skill: string, price: number, settings: object = {}, owner?: Identity) {
    const more = { capabilities: [capability(skill)], pricing: priced(price) };
    const manifest = asm(`${skill}-${price}`, more);
    return gateway.register({ manifest, url: provider.url, ...settings }, owner);
  }

  async function chosen(skillId: string, caller = user): Promise<string> {
    const { body, headers } = await send(caller, '/a2a', 'hi', { skillId });
    if (body.error) return body.error.message;
    expect(body.result.task.metadata.agentId).to.equal(headers.get('legate-agent-id'));
    return body.result.task.metadata.agentId;
  }

  before(async () => {
    gateway = await TestGateway.start(backend, LOOPBACK);
    provider = gateway.own(await startAgent());
    user = await publisher(gateway);
  });
  after(() => gateway.close());

  it('picks the cheaper of equals, and says which, in a stream too', async () => {
    await offer('sort', 9);
    await offer('sort', 10);
    expect(await chosen('sort')).to.equal('sort-9');
    const client = await connect(gateway.url, { key: user.key, kind: '0.3' });
    const [first] = await collect(client.stream(request('hi', { metadata: { skillId: 'sort' } })));
    expect(first).to.have.nested.property('task.metadata.agentId', 'sort-9');
  });

  it('prefers a better measured record to a lower price', async () => {
    await offer('mend', 1);
    await offer('mend', 2);
    await job(user, 'mend-1', 'fail');
    await gateway.inside.reputations.flush();
    expect(await chosen('mend')).to.equal('mend-2');
  });

  it('routes only to approved agents (rule 12)', async () => {
    await offer('pay', 0, {}, user);
    expect(await chosen('pay')).to.include('No approved agent');
    await offer('pay', 5);
    expect(await chosen('pay')).to.equal('pay-5');
    await ok(gateway.admin.api('PATCH', '/api/agents/pay-0', { approved: true }));
    expect(await chosen('pay')).to.equal('pay-0');
  });

  it('passes over agents that are private, disabled, out of the caller’s scopes, or the caller', async () => {
    await offer('read', 1, { visibility: 'private' });
    await offer('read', 2);
    await ok(gateway.admin.api('PATCH', '/api/agents/read-2', { disabled: true }));
    await offer('read', 3, { executionAuth: { requiredScopes: ['read:mail'] } });
    const caller = await offer('read', 4);
    await offer('read', 5);
    expect(await chosen('read', caller)).to.equal('read-5');
  });

  it('goes on to the next provider when admission refuses one, and else gives that refusal', async () => {
    const rateLimit = { requests: 1, window: 3_600_000, scope: 'global' };
    const capabilities = [{ ...capability('scan'), rateLimit }];
    await gateway.register({ manifest: asm('scarce', { capabilities }), url: provider.url });
    expect(await chosen('scan')).to.equal('scarce');
    expect(await chosen('scan')).to.include('allows 1');
    await offer('scan', 7);
    expect(await chosen('scan')).to.equal('scan-7');
  });

  it('goes on when a message surely did not arrive, and never when it did', async () => {
    const gone = gateway.own(await startAgent());
    await offer('ship', 1, { url: gone.url });
    await offer('ship', 2);
    await gone.close();
    expect(await chosen('ship')).to.equal('ship-2');

    const crashing = gateway.own(
      await startAgent({ middleware: ({ socket }) => socket.destroy() }),
    );
    await offer('bill', 1, { url: crashing.url });
    await offer('bill', 2);
    const before = provider.turns.length;
    expect(await chosen('bill')).to.not.equal('bill-2');
    expect(provider.turns).to.have.length(before);
  });

  it('avoids a provider that probes find down, until it is back', async () => {
    const probing = await TestGateway.start(backend, { limits: { cardRefreshSeconds: 0.05 } });
    gateway.own(probing);
    const [first] = [await probing.agent('first'), await probing.agent('second')];
    const routesTo = (id: string) =>
      eventually(async () => {
        await probing.inside.reputations.flush();
        const admin = { type: 'admin' as const, id: 'admin', scopes: [] };
        expect((await probing.inside.search.route(admin, 'echo')).agent.id).to.equal(id);
      });
    await routesTo('first');
    await first.provider.close();
    await routesTo('second');
    await first.provider.reopen();
    await routesTo('first');
    const { measured } = await ok(probing.admin.api('GET', '/api/agents/first/reputation'));
    expect(measured.uptime).to.be.above(0).and.below(1);
    await probing.stop();
  });
});
