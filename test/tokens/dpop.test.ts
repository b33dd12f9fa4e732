import { createHash, randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { calculateJwkThumbprint, exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { DpopKey } from '../../src/client/index.js';
import { forEachStore } from '../support/stores.js';
import { INACTIVE, ok, refused, SESSIONS, Stage } from './stage.js';

const method = 'POST';
const url = 'https://provider.example.com/mcp';

forEachStore('DPoP', (backend) => {
  const stage = Stage.shared(backend);
  let key: DpopKey;
  before(async () => (key = await DpopKey.generate()));
  const bound = async (fields: object = {}) =>
    stage.issue(await stage.assigned(), { cnfJkt: key.thumbprint, ...fields });
  const fresh = async (token: string, signer = key) => ({
    dpop: { proof: await signer.proof({ token, method, url }), method, url },
  });

  it('takes a bound token only with a proof, and each proof once', async () => {
    const { token } = await bound();
    expect(await stage.introspect(token)).to.deep.equal(INACTIVE);
    const request = await fresh(token);
    const verdicts = await Promise.all([1, 2, 3, 4].map(() => stage.introspect(token, request)));
    const active = verdicts.filter((verdict) => verdict.active);
    expect(active.map(({ cnfJkt }) => cnfJkt)).to.deep.equal([key.thumbprint]);
    expect(await stage.isActive(token, await fresh(token))).to.equal(true);
  });

  it('lets nobody but the addressee use a proof up', async () => {
    const { token } = await bound();
    const request = await fresh(token);
    expect(await stage.isActive(token, request, stage.stranger)).to.equal(false);
    expect(await stage.isActive(token, request)).to.equal(true);
  });

  it('refuses another key’s proof, and a proof for a token that is not bound', async () => {
    const { token } = await bound();
    expect(await stage.isActive(token, await fresh(token, await DpopKey.generate()))).to.equal(
      false,
    );
    const plain = await bound({ cnfJkt: undefined });
    expect(await stage.isActive(plain.token, await fresh(plain.token))).to.equal(false);
  });

  for (const alg of ['ES256', 'EdDSA']) {
    it(`checks every part of an ${alg} proof`, async () => {
      const pair = await generateKeyPair(alg, { extractable: true });
      const jwk = await exportJWK(pair.publicKey);
      const { token } = await bound({ cnfJkt: await calculateJwkThumbprint(jwk) });
      const now = Math.floor(Date.now() / 1000);
      const ath = createHash('sha256').update(token).digest('base64url');
      const claims = () => ({ jti: randomUUID(), iat: now, htm: method, htu: url, ath });
      const sign = (
        changed: object,
        header: object = {},
        by: Parameters<SignJWT['sign']>[0] = pair.privateKey,
      ) =>
        new SignJWT({ ...claims(), ...changed })
          .setProtectedHeader({ typ: 'dpop+jwt', alg, jwk, ...header })
          .sign(by);
      const holds = async (proof: string | Promise<string>, at = url) =>
        stage.isActive(token, { dpop: { proof: await proof, method, url: at } });

      expect(await holds(sign({}))).to.equal(true);
      expect(await holds(sign({}), 'HTTPS://Provider.example.com:443/mcp?a=b#c')).to.equal(true);
      const flawed = {
        method: sign({ htm: 'GET' }),
        path: sign({ htu: `${url}/other` }),
        host: sign({ htu: 'https://other.example.com/mcp' }),
        scheme: sign({ htu: 'http://provider.example.com/mcp' }),
        token: sign({ ath: 'A'.repeat(43) }),
        'no token': sign({ ath: undefined }),
        stale: sign({ iat: now - 120 }),
        early: sign({ iat: now + 120 }),
        undated: sign({ iat: undefined }),
        'no id': sign({ jti: undefined }),
        type: sign({}, { typ: 'JWT' }),
        'private key': sign({}, { jwk: await exportJWK(pair.privateKey) }),
        forged: sign({}, {}, (await generateKeyPair(alg)).privateKey),
        symmetric: sign({}, { alg: 'HS256' }, new Uint8Array(32)),
        unsigned: new UnsecuredJWT(claims()).encode(),
        garbage: 'a.b.c',
      };
      for (const [flaw, proof] of Object.entries(flawed)) {
        expect(await holds(proof), flaw).to.equal(false);
      }
      expect(await holds(sign({ htu: 'nowhere' }), 'nowhere')).to.equal(false);
    });
  }

  it('issues no plain consumer token for an agent that requires DPoP', async () => {
    const taskId = await stage.assigned({ provider: await stage.agent({ dpopRequired: true }) });
    const plain = stage.alice.api('POST', SESSIONS, { taskId, role: 'consumer' });
    await refused(plain, 400, { field: 'cnfJkt' });
  });

  it('takes a bound gateway token only with a fresh proof for that very request', async () => {
    const { token, taskId } = await bound({ audience: 'gateway' });
    const path = `/api/tasks/${taskId}`;
    const proofFor = (target: string) =>
      key.proof({ token, method: 'GET', url: stage.gateway.url + target });
    const call = (scheme: string, dpop?: string) =>
      stage.gateway.as(undefined)('GET', `${path}?x=1`, undefined, {
        authorization: `${scheme} ${token}`,
        ...(dpop && { dpop }),
      });
    const proof = await proofFor(path);
    await refused(call('Bearer'), 401);
    await refused(call('Bearer', proof), 401);
    await refused(call('DPoP'), 401);
    await refused(call('DPoP', await proofFor(`${path}/tree`)), 401);
    await ok(call('DPoP', proof));
    await refused(call('DPoP', proof), 401);
  });

  it('offers both schemes in a 401, with the error on the one that was used', async () => {
    const challengeTo = async (authorization?: string) => {
      const headers = authorization ? { authorization } : undefined;
      const reply = await stage.gateway.as(undefined)('GET', '/api/me', undefined, headers);
      return reply.headers.get('www-authenticate')?.replace(/algs="ES256 [^"]+"/, 'algs');
    };
    const error = 'error="invalid_token"';
    expect(await challengeTo()).to.equal('Bearer realm="legate", DPoP algs');
    expect(await challengeTo('Bearer x')).to.equal(`Bearer realm="legate", ${error}, DPoP algs`);
    expect(await challengeTo('DPoP x')).to.equal(`Bearer realm="legate", DPoP algs, ${error}`);
  });

  it('tells a bound token’s MCP stream of a change, although its proof is used up', async () => {
    const { token } = await bound({ audience: 'gateway' });
    const headers = { accept: 'text/event-stream' };
    const { body } = await key.fetchWith(token)(`${stage.gateway.url}/mcp`, { headers });
    await stage.agent();
    const reader = body!.pipeThrough(new TextDecoderStream()).getReader();
    expect((await reader.read()).value).to.include('notifications/tools/list_changed');
    await reader.cancel();
  });

  it('takes a bound gateway token over A2A and MCP too', async () => {
    const { token } = await bound({ audience: 'gateway' });
    const calls = {
      '/a2a': 'ListTasks',
      [`/agents/${stage.provider.id}/`]: 'ListTasks',
      '/mcp': 'ping',
    };
    for (const [path, name] of Object.entries(calls)) {
      const response = await key.fetchWith(token)(stage.gateway.url + path, {
        method,
        headers: {
          'a2a-version': '1.0',
          'content-type': 'application/json',
          accept: 'application/json, text/event-stream',
        },
        body: JSON.stringify({ jsonrpc: '2.0', id: 1, method: name, params: {} }),
      });
      expect(await response.text(), path).to.include('"result"');
    }
  });

  if (backend.name === 'redis') {
    it('refuses on one replica a proof that was used on another', async () => {
      const there = {
        ...stage.provider,
        api: (await stage.gateway.replica()).as(stage.provider.key),
      };
      const { token } = await bound();
      const request = await fresh(token);
      expect(await stage.isActive(token, request)).to.equal(true);
      expect(await stage.isActive(token, request, there)).to.equal(false);
      expect(await stage.isActive(token, await fresh(token), there)).to.equal(true);
    });
  }
});
