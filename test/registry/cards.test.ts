import { createPublicKey, verify } from 'node:crypto';
import { expect } from 'chai';
import { canonicalize } from 'json-canonicalize';
import { example } from '../manifests/samples.js';
import { TestGateway, type Reply } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { asm, ok, refused } from './fixtures.js';

const V1 = { 'a2a-version': '1.0' };
const cardPath = (id: string, name = 'agent-card.json') => `/agents/${id}/.well-known/${name}`;

forEachStore('served cards', (backend) => {
  let gateway: TestGateway;
  const get = (path: string, headers = {}) =>
    gateway.as(undefined)('GET', path, undefined, headers);

  /** By other code than the gateway signs with. */
  async function verifies({ signatures: [jws], ...card }: Reply['body']): Promise<boolean> {
    const { kid } = JSON.parse(Buffer.from(jws.protected, 'base64url').toString());
    const { keys } = await ok(get('/.well-known/jwks.json'));
    const jwk = keys.find((key: { kid: string }) => key.kid === kid);
    const input = `${jws.protected}.${Buffer.from(canonicalize(card)).toString('base64url')}`;
    const key = createPublicKey({ key: jwk, format: 'jwk' });
    const signature = Buffer.from(jws.signature, 'base64url');
    return verify('sha256', Buffer.from(input), { key, dsaEncoding: 'ieee-p1363' }, signature);
  }

  before(async () => {
    gateway = await TestGateway.start(backend);
    await gateway.register({ manifest: { ...example('asm.yaml'), protocols: {} }, id: 'links' });
  });
  after(() => gateway.close());

  it('are signed in both shapes and under both names, until they are edited', async () => {
    for (const base of ['', '/agents/links']) {
      for (const name of ['agent.json', 'agent-card.json']) {
        for (const headers of [{}, V1]) {
          const card = await ok(get(`${base}/.well-known/${name}`, headers));
          expect('preferredTransport' in card).to.equal(headers !== V1);
          expect(await verifies(card)).to.equal(true);
          card.securitySchemes.bearer.description = 'Send it elsewhere.';
          expect(await verifies(card)).to.equal(false);
        }
      }
    }
  });

  it('can be cached, and change their ETag with the agent', async () => {
    await gateway.register({ manifest: asm('cached') });
    const { headers } = await get(cardPath('cached'));
    expect(headers.get('cache-control')).to.equal('public, max-age=300');
    expect(headers.get('vary')).to.include('A2A-Version');
    expect(Date.parse(headers.get('last-modified') ?? '')).to.be.above(0);
    const known = { 'if-none-match': headers.get('etag') };
    expect((await get(cardPath('cached'), known)).status).to.equal(304);
    expect((await get(cardPath('cached'), { ...known, ...V1 })).status).to.equal(200);

    await ok(gateway.admin.api('PUT', '/api/agents/cached/manifest', asm('cached', { name: 'B' })));
    const card = await ok(get(cardPath('cached'), known));
    expect(card.name).to.equal('B');
    expect(await verifies(card)).to.equal(true);
  });

  it('need a key when the agent is internal, and stay out of shared caches', async () => {
    await gateway.register({ manifest: asm('inner'), visibility: 'internal' });
    await refused(get(cardPath('inner')), 'agent_not_found');
    const { status, headers } = await (await gateway.user()).api('GET', cardPath('inner'));
    expect([status, headers.get('cache-control')]).to.eql([200, 'private, max-age=300']);
  });

  it('have an extended form, with documentation and limits, for callers with a key', async () => {
    const user = await gateway.user();
    const methods = { GetExtendedAgentCard: V1, 'agent/getAuthenticatedExtendedCard': {} };
    for (const [method, headers] of Object.entries(methods)) {
      const call = { jsonrpc: '2.0', id: 1, method };
      const { result } = await ok(user.api('POST', '/agents/links/', call, headers));
      const { params } = result.capabilities.extensions.at(-1);
      expect(params.documentation).to.include('Relative links');
      expect(params.skills[0].rateLimit).to.include({ requests: 30 });
      expect(await verifies(result)).to.equal(true);
      const anonymous = await gateway.as(undefined)('POST', '/agents/links/', call, headers);
      expect(anonymous.status).to.equal(401);
    }
    expect(JSON.stringify(await ok(get(cardPath('links'))))).to.not.include('Relative links');
  });

  it('are signed before anyone asks for them', async () => {
    const { cards, signer } = gateway.inside;
    await gateway.register({ manifest: asm('early') });
    await cards.settled();
    signer.sign = () => Promise.reject(new Error('A request had to sign.'));
    try {
      for (const headers of [{}, V1]) await ok(get(cardPath('early'), headers));
    } finally {
      Reflect.deleteProperty(signer, 'sign');
    }
  });
});
