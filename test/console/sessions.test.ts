import { expect } from 'chai';
import { parseSetCookie } from 'cookie';
import { digest } from '../../src/digest.js';
import { dump } from '../../src/store/dump.js';
import { request } from '../support/clients.js';
import { created, TestGateway, type Api, type Identity, type Reply } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';

const PATH = '/api/browser-session';

forEachStore('browser sessions', (backend) => {
  let gateway: TestGateway;
  let alice: Identity;
  let skewMs = 0;
  before(async () => {
    gateway = await TestGateway.start(backend, { now: () => Date.now() + skewMs });
    alice = await gateway.user('alice');
  });
  afterEach(() => (skewMs = 0));
  after(() => gateway.close());

  function browserOf({ status, headers, body }: Reply) {
    expect(status, JSON.stringify(body)).to.equal(201);
    const {
      name,
      value: secret = '',
      ...attributes
    } = parseSetCookie(headers.get('set-cookie') ?? '');
    const cookie = `${name}=${secret}`;
    const bare: Api = (method, path, payload, more) =>
      gateway.as(undefined)(method, path, payload, { cookie, ...more });
    const api: Api = (method, path, payload, more) =>
      bare(method, path, payload, { 'x-csrf-token': body.csrfToken, ...more });
    const standing = async () => (await api('GET', '/api/me')).status;
    return { name, secret, attributes, csrfToken: body.csrfToken as string, bare, api, standing };
  }
  const signIn = async (who: Pick<Identity, 'api'>) => browserOf(await who.api('POST', PATH));
  const linkOf = async (who: Pick<Identity, 'api'>) =>
    (await created(who.api('POST', `${PATH}/links`))).url.split('link=')[1] as string;
  const redeem = (code: string) => gateway.as(undefined)('POST', `${PATH}/redeem`, { code });

  it('trades a key for a cookie that acts as its holder, and that scripts and other sites do not get', async () => {
    const browser = await signIn(alice);
    expect(browser.name).to.equal(`legate_session_${new URL(gateway.url).port}`);
    expect(browser.attributes).to.deep.equal({
      httpOnly: true,
      sameSite: 'strict',
      path: '/',
      maxAge: 43_200,
    });
    expect((await browser.bare('GET', '/api/me')).body.id).to.equal(alice.id);
    expect((await browser.bare('GET', PATH)).body.csrfToken).to.equal(browser.csrfToken);
    expect((await browser.api('GET', '/api/users')).status).to.equal(403);
  });

  it('refuses every change that comes with the cookie but without its CSRF token', async () => {
    const [browser, other] = [await signIn(gateway.admin), await signIn(gateway.admin)];
    const changes = gateway.inside.routes.filter((route) => route.method !== 'get' && !route.open);
    expect(changes.length).to.be.above(40);
    for (const { method, path, bodyType } of changes) {
      const url = path.replace(/\{\w+\*?\}/g, 'x');
      const isForm = bodyType?.includes('form');
      const headers = { 'a2a-version': '1.0', 'content-type': bodyType ?? 'application/json' };
      const reply = await browser.bare(
        method.toUpperCase(),
        url,
        isForm ? 'token=x' : '{}',
        headers,
      );
      expect([401, 403], `${method} ${path}: ${JSON.stringify(reply.body)}`).to.include(
        reply.status,
      );
    }
    const forged = await browser.api('POST', '/api/keys', {}, { 'x-csrf-token': other.csrfToken });
    expect(forged.body).to.include({ status: 403, header: 'x-csrf-token' });
    await created(browser.api('POST', '/api/keys', {}));
  });

  it('lets no link start a task, although reading an agent’s data is a GET', async () => {
    const resources = [{ uri: '/data/builds', capability: 'list' }];
    const manifest = {
      apiVersion: 'ossa/v0.5.0',
      kind: 'Agent',
      metadata: { name: 'builds', version: '1.0.0' },
      spec: { capabilities: [{ name: 'list' }] },
      bridge: { mcp: { enabled: true, resources } },
    };
    const { provider } = await gateway.agent('builds', {}, { manifest, visibility: 'internal' });
    const browser = await signIn(alice);
    for (const method of ['GET', 'HEAD']) {
      expect((await browser.bare(method, '/agents/builds/data/builds')).status).to.equal(403);
    }
    expect(provider.turns).to.have.length(0);
    expect((await browser.api('GET', '/agents/builds/data/builds')).status).to.equal(200);
    expect((await browser.bare('GET', '/agents/builds/.well-known/agent.json')).status).to.equal(
      200,
    );
  });

  it('ends when its browser signs in anew, and audits the key of each sign-in', async () => {
    const first = await signIn(alice);
    const second = browserOf(
      await first.bare('POST', `${PATH}/redeem`, { code: await linkOf(alice) }),
    );
    expect([await first.standing(), await second.standing()]).to.deep.equal([401, 200]);
    const [{ id: keyId }] = (await alice.api('GET', '/api/keys')).body.items.slice(-1);
    const { items } = (await gateway.admin.api('GET', '/api/audit?type=browser')).body;
    expect(items[0].details).to.deep.equal({ method: 'link', keyId });
  });

  it('judges a request that has a key by the key alone', async () => {
    const browser = await signIn(gateway.admin);
    const withKey = (key: string) =>
      browser.bare('POST', '/api/keys', {}, { authorization: `Bearer ${key}` });
    expect((await created(withKey(alice.key))).principalId).to.equal(alice.id);
    expect((await withKey('wusu_unknown')).status).to.equal(401);
  });

  it('ends at sign-out, and leaves other browsers signed in', async () => {
    const [browser, other] = [await signIn(alice), await signIn(alice)];
    const { status, headers } = await browser.api('DELETE', PATH);
    expect(status).to.equal(204);
    expect(parseSetCookie(headers.get('set-cookie') ?? '')).to.include({ value: '', maxAge: 0 });
    expect([await browser.standing(), await other.standing()]).to.deep.equal([401, 200]);
    expect((await browser.api('GET', PATH)).body).to.deep.equal({ oidc: false });
  });

  it('ends, as its links do, when its key is revoked', async () => {
    const { id, apiKey } = await created(alice.api('POST', '/api/keys', {}));
    const holder = { api: gateway.as(apiKey) };
    const browsers = [await signIn(holder), browserOf(await redeem(await linkOf(holder)))];
    const unused = await linkOf(holder);
    await alice.api('DELETE', `/api/keys/${id}`);
    for (const browser of browsers) expect(await browser.standing()).to.equal(401);
    expect((await redeem(unused)).status).to.equal(401);
  });

  it('follows its user’s scopes, and ends when the user is disabled', async () => {
    const bob = await gateway.user('bob');
    const browser = await signIn(bob);
    await gateway.admin.api('PATCH', `/api/users/${bob.id}`, { scopes: [] });
    expect((await browser.api('GET', '/api/me')).body.scopes).to.deep.equal([]);
    await gateway.admin.api('PATCH', `/api/users/${bob.id}`, { disabled: true });
    expect(await browser.standing()).to.equal(401);
  });

  it('ends after browserSessionSeconds, and cannot renew itself', async () => {
    const browser = await signIn(alice);
    expect((await browser.api('POST', PATH)).status).to.equal(403);
    expect((await browser.api('POST', `${PATH}/links`)).status).to.equal(403);
    skewMs = 43_100_000;
    expect(await browser.standing()).to.equal(200);
    skewMs = 43_200_000;
    expect(await browser.standing()).to.equal(401);
  });

  it('lets a link in once, even in a race, and only for 15 minutes', async () => {
    const code = await linkOf(alice);
    const replies = await Promise.all(Array.from({ length: 5 }, () => redeem(code)));
    expect(replies.map(({ status }) => status)).to.have.members([201, 401, 401, 401, 401]);
    const late = await linkOf(alice);
    skewMs = 15 * 60_000;
    expect((await redeem(late)).body.detail).to.include('expired');
  });

  it('takes neither a link from a form, nor a link’s code as a cookie', async () => {
    const code = await linkOf(alice);
    const anonymous = gateway.as(undefined);
    expect((await anonymous('POST', `${PATH}/redeem`, JSON.stringify({ code }))).status).to.equal(
      415,
    );
    expect(
      (
        await anonymous('GET', '/api/me', undefined, {
          cookie: `${(await signIn(alice)).name}=${code}`,
        })
      ).status,
    ).to.equal(401);
    await created(redeem(code));
  });

  it('keeps its secrets out of the store, the log and the provider’s requests', async () => {
    const { provider } = await gateway.agent('echo');
    const [browser, code] = [await signIn(alice), await linkOf(alice)];
    await browser.api('POST', '/agents/echo/message:send', request('hello'), {
      'a2a-version': '1.0',
    });
    expect(provider.turns).to.have.length(1);
    let stored = '';
    for await (const record of dump(gateway.inside.store as Parameters<typeof dump>[0])) {
      stored += JSON.stringify(record);
    }
    expect(stored).to.include(digest(browser.secret)).and.include(digest(code));
    for (const secret of [browser.secret, browser.csrfToken, code]) {
      expect(stored + gateway.logs.join() + JSON.stringify(provider.requests)).not.to.include(
        secret,
      );
    }
  });
});

describe('the session cookie on https', () => {
  for (const [path, name] of [
    ['/', '__Host-legate_session'],
    ['/legate', '__Secure-legate_session'],
  ]) {
    it(`is Secure, and kept to the public path ${path}`, async () => {
      const gateway = await TestGateway.start(undefined, {
        publicUrl: `https://gateway.test${path}`,
      });
      const { headers } = await gateway.admin.api('POST', PATH).finally(() => gateway.close());
      expect(parseSetCookie(headers.get('set-cookie') ?? '')).to.include({
        name,
        path,
        secure: true,
        httpOnly: true,
      });
    });
  }
});
