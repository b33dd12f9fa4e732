import { expect } from 'chai';
import * as openid from 'openid-client';
import { DpopKey } from '../../src/client/index.js';
import { created, type Identity } from '../support/gateway.js';
import { freePort } from '../support/machine.js';
import { forEachStore } from '../support/stores.js';
import { failureOf } from '../verifier/stage.js';
import { INACTIVE, ok, refused, Stage } from './stage.js';

const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';
const AS_WORKER = { role: 'provider', audience: 'gateway' };

function discover(url: string, { id, key }: Identity, method = openid.ClientSecretBasic) {
  return openid.discovery(new URL(url), id, undefined, method(key), {
    algorithm: 'oauth2',
    execute: [openid.allowInsecureRequests],
  });
}

function exchange(
  client: openid.Configuration,
  token: string,
  fields: Record<string, string> = {},
  options?: openid.DPoPOptions,
) {
  return openid.genericGrantRequest(
    client,
    'urn:ietf:params:oauth:grant-type:token-exchange',
    { subject_token: token, subject_token_type: ACCESS_TOKEN, audience: 'gateway', ...fields },
    options,
  );
}

forEachStore('standard OAuth, with the unmodified openid-client', (backend) => {
  const stage = Stage.shared(backend);
  const clientOf = (who: Identity) => discover(stage.gateway.url, who);
  const received = async (fields?: object) => stage.issue(await stage.assigned(), fields);
  let provider: openid.Configuration;
  before(async () => (provider = await clientOf(stage.provider)));

  it('introspects for a client that authenticates in either way', async () => {
    const { id, token, taskId, issuedAt } = await received({ scopes: ['execute:task'] });
    const iat = Math.floor(Date.parse(issuedAt) / 1000);
    const posting = await discover(stage.gateway.url, stage.provider, openid.ClientSecretPost);
    for (const client of [provider, posting]) {
      expect(await openid.tokenIntrospection(client, token)).to.deep.equal({
        active: true,
        iss: stage.gateway.url,
        jti: id,
        sub: stage.alice.id,
        client_id: stage.alice.id,
        aud: stage.provider.id,
        scope: 'execute:task',
        token_type: 'Bearer',
        iat,
        exp: iat + 600,
        act: { sub: stage.alice.id },
        role: 'consumer',
        task_id: taskId,
      });
    }
  });

  it('shows a token only to its addressee, and only if all that is asked for holds', async () => {
    const { token, taskId } = await received({ scopes: ['execute:task'] });
    for (const asker of [stage.alice, stage.stranger]) {
      expect(await openid.tokenIntrospection(await clientOf(asker), token)).to.deep.equal(INACTIVE);
    }
    const wrong = { role: 'provider', scope: 'status:update', audience: 'x', task_id: 'x' };
    for (const [name, value] of Object.entries(wrong)) {
      const answer = await openid.tokenIntrospection(provider, token, { [name]: value });
      expect(answer, name).to.deep.equal(INACTIVE);
    }
    const own = await stage.issue(taskId, { role: 'provider' }, stage.provider);
    const alice = await clientOf(stage.alice);
    expect(await openid.tokenIntrospection(alice, own.token)).to.deep.equal(INACTIVE);
  });

  it('shows a bound token only with a proof, or to one who checks the proof itself', async () => {
    const key = await DpopKey.generate();
    const { token } = await received({ cnfJkt: key.thumbprint });
    const ask = (fields?: Record<string, string>) =>
      openid.tokenIntrospection(provider, token, fields);
    const bound = { active: true, token_type: 'DPoP', cnf: { jkt: key.thumbprint } };
    expect(await ask()).to.deep.equal(INACTIVE);
    expect(await ask({ dpop_check: 'local' })).to.deep.include(bound);
    const [method, url] = ['POST', 'https://provider.example.com/'];
    const dpop_proof = await key.proof({ token, method, url });
    const proven = { dpop_proof, dpop_method: method, dpop_url: url };
    expect(await ask(proven)).to.deep.include(bound);
    expect(await ask(proven)).to.deep.equal(INACTIVE);
    expect(await failureOf(ask({ dpop_proof }))).to.include({ error: 'invalid_request' });
  });

  it('revokes for the holder alone, and tells a stranger nothing', async () => {
    const { token } = await received();
    await openid.tokenRevocation(await clientOf(stage.stranger), token);
    const refusal = await failureOf(openid.tokenRevocation(provider, token));
    expect(refusal).to.include({ error: 'unauthorized_client' });
    expect(await stage.isActive(token)).to.equal(true);
    const alice = await clientOf(stage.alice);
    for (const value of [token, token, 'unknown']) await openid.tokenRevocation(alice, value);
    expect(await stage.isActive(token)).to.equal(false);
  });

  it('exchanges a received token for a narrower one, with which a worker finishes', async () => {
    const [parentTaskId, last] = await Promise.all([stage.assigned(), stage.agent()]);
    const taskId = await stage.assigned({ consumer: stage.provider, provider: last, parentTaskId });
    const source = await stage.issue(taskId, { ttlSeconds: 60 }, stage.provider);
    const client = await clientOf(last);
    const grant = await exchange(client, source.token, { scope: 'status:update' });
    expect(grant).to.include({
      issued_token_type: ACCESS_TOKEN,
      token_type: 'bearer',
      scope: 'status:update',
    });
    expect(grant.expires_in).to.be.within(1, 60);
    expect(await openid.tokenIntrospection(client, grant.access_token, AS_WORKER)).to.deep.include({
      sub: last.id,
      aud: 'gateway',
      act: { sub: last.id, act: { sub: stage.provider.id, act: { sub: stage.alice.id } } },
    });

    const worker = stage.gateway.as(grant.access_token);
    await refused(worker('GET', `/api/tasks/${parentTaskId}`), 404);
    await refused(worker('POST', '/api/tasks', { agentId: last.id, description: 'x' }), 403);
    await ok(worker('POST', `/api/tasks/${taskId}/complete`, { output: 'done' }));
    await refused(worker('GET', `/api/tasks/${taskId}`), 401);
  });

  it('lets an exchanged token die with its source, and with either party’s key', async () => {
    for (const doomed of ['source', 'consumer key', 'provider key']) {
      const [hers, its] = await Promise.all(
        [stage.alice, stage.provider].map(({ api }) => created(api('POST', '/api/keys'))),
      );
      const alice = { ...stage.alice, api: stage.gateway.as(hers.apiKey) };
      const source = await stage.issue(await stage.assigned(), {}, alice);
      const client = await clientOf({ ...stage.provider, key: its.apiKey });
      const worker = stage.gateway.as((await exchange(client, source.token)).access_token);
      await ok(worker('GET', `/api/tasks/${source.taskId}`));
      if (doomed === 'source')
        await ok(stage.form('/oauth/revoke', alice, { token: source.token }));
      else {
        const { id } = doomed === 'consumer key' ? hers : its;
        await ok(stage.gateway.admin.api('DELETE', `/api/keys/${id}`));
      }
      await refused(worker('GET', `/api/tasks/${source.taskId}`), 401);
    }
  });

  it('refuses an exchange that widens, or that is not the provider’s to make', async () => {
    const { token, taskId } = await received({ scopes: ['execute:task'] });
    const own = await stage.issue(taskId, { role: 'provider' }, stage.provider);
    const { access_token: exchanged } = await exchange(provider, token);
    const [alice, stranger] = await Promise.all([clientOf(stage.alice), clientOf(stage.stranger)]);
    const attempts: [string, () => Promise<unknown>][] = [
      ['invalid_scope', () => exchange(provider, token, { scope: 'execute:task delegate:task' })],
      ['invalid_target', () => exchange(provider, token, { audience: 'elsewhere' })],
      ['invalid_target', () => exchange(provider, token, { resource: 'https://example.com' })],
      ['invalid_request', () => exchange(provider, token, { subject_token_type: 'jwt' })],
      ['invalid_request', () => exchange(provider, token, { actor_token: token })],
      ['invalid_request', () => exchange(provider, token, { ttl_seconds: '0' })],
      ['invalid_request', () => exchange(provider, exchanged)],
      ['invalid_request', () => exchange(stranger, token)],
      ['invalid_request', () => exchange(alice, token)],
      ['invalid_request', () => exchange(alice, own.token)],
      ['unsupported_grant_type', () => openid.clientCredentialsGrant(provider)],
    ];
    for (const [error, attempt] of attempts) {
      expect(await failureOf(attempt()), String(attempt)).to.include({ error, status: 400 });
    }
    const alone = stage.exchange(token, {}, { ...stage.provider, key: exchanged });
    await refused(alone, 401, { error: 'invalid_client' });
  });

  it('keeps a DPoP requirement through an exchange', async () => {
    const [hers, workers] = await Promise.all([DpopKey.generate(), DpopKey.generate()]);
    const { token, taskId } = await received({ cnfJkt: hers.thumbprint });
    const url = new URL(`${stage.gateway.url}/api/tasks/${taskId}`);
    expect(await failureOf(exchange(provider, token))).to.include({ error: 'invalid_request' });

    const DPoP = openid.getDPoPHandle(provider, await openid.randomDPoPKeyPair());
    const grant = await exchange(provider, token, {}, { DPoP });
    expect(grant.token_type).to.equal('dpop');
    const read = openid.fetchProtectedResource;
    const answer = await read(provider, grant.access_token, url, 'GET', null, undefined, { DPoP });
    expect(await answer.json()).to.include({ id: taskId });
    await refused(stage.gateway.as(grant.access_token)('GET', url.pathname), 401);

    const named = { dpop_jkt: workers.thumbprint };
    const { access_token } = await exchange(provider, token, named);
    expect((await workers.fetchWith(access_token)(url)).status).to.equal(200);
    expect((await hers.fetchWith(access_token)(url)).status).to.equal(401);
    const torn = await failureOf(exchange(provider, token, named, { DPoP }));
    expect(torn).to.include({ error: 'invalid_dpop_proof' });
  });

  it('answers a bad client or a bad form in OAuth’s own terms', async () => {
    const path = '/oauth/introspect';
    const type = { 'content-type': 'application/x-www-form-urlencoded' };
    const [anonymous, { api }] = [stage.gateway.as(undefined), stage.provider];
    const borrowed = stage.form(path, { id: stage.provider.id, key: stage.alice.key }, {});
    await refused(borrowed, 401, { error: 'invalid_client' });
    expect((await borrowed).headers.get('www-authenticate')).to.match(/^Basic /);
    await refused(anonymous('POST', path, 'token=x', type), 401, { error: 'invalid_client' });
    expect(await ok(api('POST', path, 'token=x', type))).to.deep.equal(INACTIVE);
    for (const form of ['', 'token=', 'token=a&token=b', 'token=a&client_secret=b']) {
      await refused(api('POST', path, form, type), 400, { error: 'invalid_request' });
    }
    await refused(api('POST', path, { token: 'x' }), 400, { error: 'invalid_request' });
    await refused(anonymous('POST', path, `token=${'x'.repeat(40_000)}`, type), 413);
  });
});

describe('standard OAuth under a public URL with a path', () => {
  it('is discovered, and takes proofs for the published URLs', async () => {
    const port = await freePort();
    const publicUrl = `http://127.0.0.1:${port}/team/legate`;
    const stage = await Stage.start(undefined, { port, publicUrl });
    try {
      const client = await discover(publicUrl, stage.provider);
      const { token, taskId } = await stage.issue(await stage.assigned());
      const DPoP = openid.getDPoPHandle(client, await openid.randomDPoPKeyPair());
      const { access_token } = await exchange(client, token, {}, { DPoP });
      const url = new URL(`${publicUrl}/api/tasks/${taskId}`);
      const read = openid.fetchProtectedResource;
      const answer = await read(client, access_token, url, 'GET', null, undefined, { DPoP });
      expect(answer.status).to.equal(200);
    } finally {
      await stage.gateway.close();
    }
  });
});
