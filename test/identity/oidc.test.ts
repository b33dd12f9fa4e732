import type { RequestListener } from 'node:http';
import { discoverOAuthProtectedResourceMetadata } from '@modelcontextprotocol/sdk/client/auth.js';
import { expect } from 'chai';
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import * as openid from 'openid-client';
import { created, TestGateway } from '../support/gateway.js';
import { ok, refused, SESSIONS, Stage } from '../tokens/stage.js';
import { failureOf, listen } from '../verifier/stage.js';

const AUDIENCE = 'urn:example:legate';
const BASE = ['execute:task', 'status:update', 'delegate:task'];

/** A real oidc-provider, and its signing key for tokens that it would not issue. */
async function startIssuer() {
  const { default: Provider } = await import('oidc-provider' as string);
  const { privateKey } = await generateKeyPair('ES256', { extractable: true });
  const state = { isDown: false };
  let serve: RequestListener;
  const server = await listen((request, response) =>
    state.isDown ? response.writeHead(502).end() : serve(request, response),
  );
  serve = new Provider(server.url, {
    clients: [
      {
        client_id: 'nightly-job',
        client_secret: 'secret',
        id_token_signed_response_alg: 'ES256',
        grant_types: ['client_credentials'],
        response_types: [],
      },
    ],
    jwks: { keys: [await exportJWK(privateKey)] },
    ttl: { ClientCredentials: 600 },
    features: {
      clientCredentials: { enabled: true },
      devInteractions: { enabled: false },
      resourceIndicators: {
        getResourceServerInfo: () => ({
          scope: BASE.join(' '),
          accessTokenFormat: 'jwt',
          jwt: { sign: { alg: 'ES256' } },
        }),
      },
    },
  }).callback();
  return { ...server, privateKey, state };
}

describe('callers with a JWT of the operator’s issuer', () => {
  let issuer: Awaited<ReturnType<typeof startIssuer>>;
  let stage: Stage;
  const settings = () => ({ oidcIssuer: issuer.url, oidcAudience: AUDIENCE });
  before(async () => {
    issuer = await startIssuer();
    stage = await Stage.start(undefined, { ...settings(), oidcAdmins: ['root'] });
  });
  after(() => Promise.all([stage.gateway.close(), issuer.close()]));

  const claims = (more: object) => ({
    iss: issuer.url,
    aud: AUDIENCE,
    sub: 'carol',
    exp: Math.floor(Date.now() / 1000) + 600,
    ...more,
  });
  const jwt = (
    more: object = {},
    key: Parameters<SignJWT['sign']>[0] = issuer.privateKey,
    alg = 'ES256',
  ) => new SignJWT(claims(more)).setProtectedHeader({ alg }).sign(key);
  const me = async (token: string | Promise<string>, gateway = stage.gateway) =>
    gateway.as(await token)('GET', '/api/me');

  it('takes an access token that the issuer really issued, as far as a task’s token', async () => {
    const client = await openid.discovery(new URL(issuer.url), 'nightly-job', 'secret', undefined, {
      execute: [openid.allowInsecureRequests],
    });
    const wanted = { resource: AUDIENCE, scope: 'execute:task' };
    const { access_token: key } = await openid.clientCredentialsGrant(client, wanted);
    const { id, name } = await ok(me(key));
    expect(name).to.equal('nightly-job');
    const consumer = { id, key, api: stage.gateway.as(key) };
    const { token } = await stage.issue(await stage.assigned({ consumer }), {}, consumer);
    expect(await stage.introspect(token)).to.deep.include({
      subject: id,
      scopes: ['execute:task'],
    });
  });

  it('makes one user of a subject, whom the admin can change and disable', async () => {
    const token = await jwt({ sub: 'dave', email: 'dave@example.com', scope: 'openid email' });
    const [first, second] = await Promise.all([ok(me(token)), ok(me(token))]);
    expect(first).to.deep.include({ id: second.id, name: 'dave@example.com', scopes: BASE });
    expect((await ok(me(jwt({ email: 'dave@example.com' })))).id).not.to.equal(first.id);
    const change = (body: object) =>
      ok(stage.gateway.admin.api('PATCH', `/api/users/${first.id}`, body));
    await change({ scopes: ['repo:read'] });
    expect((await ok(me(token))).scopes).to.deep.equal(['repo:read']);
    await change({ disabled: true });
    await refused(me(token), 401);
  });

  it('lets a token narrow a user’s scopes, and neither widen them nor get them back', async () => {
    const narrow = await jwt({ scope: 'openid execute:task register:agent' });
    expect((await ok(me(narrow))).scopes).to.deep.equal(['execute:task']);
    expect((await ok(me(jwt({ scope: ['mail:read'] })))).scopes).to.deep.equal([]);
    await refused(stage.gateway.as(narrow)('POST', '/api/keys'), 403, { scope: 'status:update' });
    await created(stage.gateway.as(await jwt())('POST', '/api/keys'));
  });

  it('gives a narrowed token no execution token with more, even on an earlier task', async () => {
    const as = async (claims: object) => ({ api: stage.gateway.as(await jwt(claims)) });
    const [whole, { api }] = await Promise.all([as({}), as({ scope: 'execute:task' })]);
    const body = { taskId: await stage.assigned({ consumer: whole }), role: 'consumer' };
    expect((await created(api('POST', SESSIONS, body))).scopes).to.deep.equal(['execute:task']);
    await refused(api('POST', SESSIONS, { ...body, scopes: BASE }), 403, {
      scope: 'status:update',
    });
  });

  it('makes the admin of a listed subject, and of no other', async () => {
    expect(await ok(me(jwt({ sub: 'root' })))).to.include({ type: 'admin' });
    for (const sub of ['admin', stage.alice.id, stage.provider.id]) {
      expect(await ok(me(jwt({ sub }))))
        .to.include({ type: 'user' })
        .and.not.include({ id: sub });
    }
  });

  it('answers 401 to a token with any flaw', async () => {
    const flawed = {
      issuer: jwt({ iss: 'https://other.example.com' }),
      audience: jwt({ aud: 'other' }),
      'no audience': jwt({ aud: undefined }),
      expired: jwt({ exp: Math.floor(Date.now() / 1000) - 60 }),
      eternal: jwt({ exp: undefined }),
      early: jwt({ nbf: Math.floor(Date.now() / 1000) + 60 }),
      'no subject': jwt({ sub: undefined }),
      bound: jwt({ cnf: { jkt: 'key' } }),
      forged: jwt({}, (await generateKeyPair('ES256')).privateKey),
      'unknown key': jwt({}, (await generateKeyPair('EdDSA')).privateKey, 'EdDSA'),
      symmetric: jwt({}, new Uint8Array(32), 'HS256'),
      unsigned: new UnsecuredJWT(claims({})).encode(),
      garbage: 'eyJx.y.z',
    };
    for (const [flaw, token] of Object.entries(flawed)) {
      expect((await me(token)).status, flaw).to.equal(401);
    }
  });

  it('is advertised by the cards, in both shapes', async () => {
    const path = `/agents/${stage.provider.id}/.well-known/agent-card.json`;
    for (const version of ['0.3', '1.0']) {
      const card = await ok(stage.alice.api('GET', path, undefined, { 'a2a-version': version }));
      expect(JSON.stringify(card.securitySchemes.oidc)).to.include(
        `${issuer.url}/.well-known/openid-configuration`,
      );
    }
  });

  it('tells an MCP client where to get a token', async () => {
    const { url } = stage.gateway;
    expect(await discoverOAuthProtectedResourceMetadata(`${url}/mcp`)).to.deep.include({
      resource: url,
      authorization_servers: [issuer.url],
    });
  });

  it('starts while the issuer is down, answers 503 for JWTs alone, and recovers', async () => {
    issuer.state.isDown = true;
    const options = { ...settings(), oidcScopeClaim: 'scp' };
    const gateway = stage.gateway.own(await TestGateway.start(undefined, options));
    const token = await jwt({ scp: 'status:update', scope: 'execute:task' });
    await refused(me(token, gateway), 503, { code: 'issuer_unavailable' });
    await ok(me(gateway.admin.key, gateway));
    issuer.state.isDown = false;
    expect((await ok(me(token, gateway))).scopes).to.deep.equal(['status:update']);
  });

  it('does not start with an issuer but no audience', async () => {
    const error = await failureOf(TestGateway.start(undefined, { oidcIssuer: issuer.url }));
    expect(error.message).to.include('LEGATE_OIDC_AUDIENCE');
  });
});
