import { expect } from 'chai';
import { createLocalJWKSet, flattenedVerify, type JSONWebKeySet } from 'jose';
import { canonicalize } from 'json-canonicalize';
import { legate } from '../cli/cli.js';
import { eventually, SECRET, TestGateway } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { ok, Stage } from '../tokens/stage.js';
import { failureOf } from '../verifier/stage.js';

const NEW_SECRET = 'the-next-secret-of-the-tests';

const read = (gateway: TestGateway, path: string) => ok(gateway.as(undefined)('GET', path));
const jwksOf = (gateway: TestGateway) => read(gateway, '/.well-known/jwks.json');

async function secrets(gateway: TestGateway, ...args: string[]) {
  const env = { LEGATE_URL: gateway.url, LEGATE_KEY: gateway.admin.key };
  const { code, stdout, stderr } = await legate(['secrets', ...args, '--json'], env);
  expect(code, stderr).to.equal(0);
  return JSON.parse(stdout);
}

/** The id of the key in the set that verifies the card, if one does. */
function signerOf({ signatures, ...card }: { signatures: [object] }, jwks: JSONWebKeySet) {
  const payload = Buffer.from(canonicalize(card)).toString('base64url');
  const jws = { signature: '', ...signatures[0], payload };
  return flattenedVerify(jws, createLocalJWKSet(jwks)).then(
    ({ protectedHeader }) => protectedHeader?.kid,
    () => undefined,
  );
}

forEachStore('rotating the card-signing key', (backend) => {
  const stage = Stage.shared(backend);
  const cardAt = (gateway: TestGateway) =>
    read(gateway, `/agents/${stage.provider.id}/.well-known/agent-card.json`);

  it('keeps every cached card and key set good, and drops the old key later', async () => {
    const { gateway } = stage;
    const [oldCard, oldSet] = [await cardAt(gateway), await jwksOf(gateway)];
    const { kid } = await secrets(gateway, 'rotate-signing-key');
    const [card, set] = [await cardAt(gateway), await jwksOf(gateway)];
    expect([await signerOf(card, set), await signerOf(card, oldSet)]).to.deep.equal([kid, kid]);
    expect(JSON.stringify(set)).not.to.include('"d"');

    stage.aheadMs = 300_000;
    expect(await signerOf(oldCard, await jwksOf(gateway)))
      .to.be.a('string')
      .and.not.equal(kid);
    stage.aheadMs = 700_000;
    expect(await signerOf(oldCard, await jwksOf(gateway))).to.equal(undefined);
  });

  it('withdraws every earlier key at once after a leak', async () => {
    const before = await jwksOf(stage.gateway);
    const { kid } = await secrets(stage.gateway, 'rotate-signing-key', '--revoke');
    const after = await jwksOf(stage.gateway);
    for (const key of before.keys) expect(after.keys).not.to.deep.include(key);
    expect(await signerOf(await cardAt(stage.gateway), after)).to.equal(kid);
  });

  if (backend.name === 'redis') {
    it('is followed by the other replicas', async () => {
      const other = await stage.gateway.replica();
      await cardAt(other);
      const { kid } = await secrets(stage.gateway, 'rotate-signing-key');
      await eventually(async () => {
        expect(await signerOf(await cardAt(other), await jwksOf(other))).to.equal(kid);
      });
    });
  }
});

forEachStore('rotating LEGATE_SECRET', (backend) => {
  const credentials = { headers: { 'x-api-key': 'upstream-secret' } };
  const rotating = { secret: NEW_SECRET, fallbackSecret: SECRET };
  let first: TestGateway;
  beforeEach(async () => (first = await TestGateway.start(backend)));
  afterEach(() => first.close());

  async function expectCall(
    gateway: TestGateway,
    agent: Awaited<ReturnType<TestGateway['agent']>>,
  ) {
    await (await gateway.client(agent.id, gateway.admin)).send('hello');
    expect(agent.provider.turns.pop()?.headers).to.include(credentials.headers);
    await ok(gateway.admin.api('GET', `/api/agents/${agent.id}/manifest`));
  }

  it('keeps all that was sealed readable, and leaves the old secret useless', async () => {
    const agent = await first.agent('echo', {}, { credentials });
    const keys = await jwksOf(first);
    const early = await failureOf(first.restart({ secret: NEW_SECRET }));
    expect(early.message).to.include('LEGATE_FALLBACK_SECRET');

    const second = await first.restart(rotating);
    expect(second.logs.join()).to.include('legate secrets reseal');
    await expectCall(second, agent);
    await secrets(second, 'reseal');

    const third = await second.restart({ fallbackSecret: undefined });
    await expectCall(third, agent);
    expect(await jwksOf(third)).to.deep.equal(keys);
    const late = await failureOf(third.restart({ secret: SECRET }));
    expect(late.message).to.include('another secret');
  });

  if (backend.name === 'redis') {
    it('lets replicas with the old and the new secret serve side by side', async () => {
      const [second, third] = [await first.replica(rotating), await first.replica(rotating)];
      await expectCall(first, await second.agent('during', {}, { credentials }));
      await first.stop();
      await secrets(second, 'reseal');
      await expectCall(third, await second.agent('after', {}, { credentials }));
    });
  }
});
