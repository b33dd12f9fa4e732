import type { RequestListener } from 'node:http';
import { expect } from 'chai';
import { exportJWK, generateKeyPair } from 'jose';
import { created, eventually, TestGateway, type Identity } from '../support/gateway.js';
import { freePort } from '../support/machine.js';
import { listen } from '../verifier/stage.js';
import { confirm, describeInBrowser, newTab, signIn, visit, type Tab } from './browser.js';

/** A real oidc-provider on another site, which signs in whoever `state.account` names. */
async function startIssuer(callbacks: { confidential: string; public: string }) {
  const { default: Provider } = await import('oidc-provider' as string);
  const { privateKey } = await generateKeyPair('RS256', { extractable: true });
  const state = { account: 'carol' as string | undefined, isDown: false, hasProfiles: true };
  let serve: RequestListener;
  const server = await listen((request, response) => {
    if (state.isDown || (request.url === '/me' && !state.hasProfiles))
      response.writeHead(502).end();
    else if (request.url?.startsWith('/interaction/')) void interact(request, response);
    else serve(request, response);
  });
  const url = server.url.replace('127.0.0.1', 'localhost');
  const provider = new Provider(url, {
    clients: [
      {
        client_id: 'console',
        client_secret: 'the secret',
        redirect_uris: [callbacks.confidential],
      },
      {
        client_id: 'public',
        token_endpoint_auth_method: 'none',
        redirect_uris: [callbacks.public],
      },
    ],
    jwks: { keys: [await exportJWK(privateKey)] },
    pkce: { required: () => true },
    claims: { profile: ['name', 'roles'] },
    cookies: { keys: ['a key'] },
    ttl: { AccessToken: 60, Grant: 60, IdToken: 60, Interaction: 60, Session: 60 },
    features: { devInteractions: { enabled: false } },
    findAccount: (_: unknown, sub: string) => ({
      accountId: sub,
      claims: () => ({ sub, name: `${sub} by name`, roles: ['execute:task'] }),
    }),
  });
  serve = provider.callback();
  async function interact(...exchange: Parameters<RequestListener>) {
    const { account: accountId } = state;
    if (!accountId) return provider.interactionFinished(...exchange, { error: 'access_denied' });
    const grant = new provider.Grant({
      accountId,
      clientId: (await provider.interactionDetails(...exchange)).params.client_id,
    });
    grant.addOIDCScope('openid profile email');
    return provider.interactionFinished(...exchange, {
      login: { accountId },
      consent: { grantId: await grant.save() },
    });
  }
  return { ...server, url, state };
}

describeInBrowser('signing in to the console', (browser) => {
  let gateway: TestGateway;
  let issuer: Awaited<ReturnType<typeof startIssuer>>;
  let alice: Identity;
  let base: string;
  let otherPort: number;
  let page: Tab;
  before(async () => {
    const port = await freePort();
    base = `http://127.0.0.1:${port}/legate`;
    otherPort = await freePort();
    issuer = await startIssuer({
      confidential: `${base}/console/oidc/callback`,
      public: `http://127.0.0.1:${otherPort}/console/oidc/callback`,
    });
    gateway = await TestGateway.start(undefined, {
      port,
      publicUrl: base,
      oidcIssuer: issuer.url,
      oidcAudience: 'legate',
      oidcClientId: 'console',
      oidcClientSecret: 'the secret',
      oidcAdmins: ['root'],
      oidcScopeClaim: 'roles',
    });
    gateway.own(issuer);
    alice = await gateway.user('alice');
    page = await newTab(browser());
  });
  beforeEach(async () => {
    // Unlike a blank page, this leaves the console without costing a new browser process.
    await page.goto(`${base}/console/assets/icon.svg`);
    await page.context().clearCookies();
    Object.assign(issuer.state, { account: 'carol', isDown: false, hasProfiles: true });
  });
  afterEach(() => expect(page.faults.splice(0)).to.deep.equal([]));
  after(() => gateway.close());

  const sees = (text: string) => page.getByText(text).first().waitFor();
  const signedInAs = (name: string) =>
    page.getByRole('banner').getByText(name, { exact: true }).waitFor();
  async function throughIssuer(place = '') {
    await page.goto(`${base}/console${place}`);
    await page.getByRole('link', { name: 'single sign-on' }).click();
  }

  it('takes a key from the keyboard, keeps it nowhere, and signs out', async () => {
    await page.goto(`${base}/console`);
    const enter = async (key: string) => {
      await page.getByLabel('API key').fill(key);
      await page.keyboard.press('Enter');
    };
    await enter('wusu_wrong');
    await sees('The credential is unknown');
    await enter(` ${alice.key} `);
    await signedInAs('alice');
    await page.reload();
    await sees('No tasks yet');
    expect(
      await page.evaluate('[document.cookie, localStorage.length, sessionStorage.length]'),
    ).to.deep.equal(['', 0, 0]);
    await page.getByRole('button', { name: 'Sign out' }).click();
    await page.getByLabel('API key').waitFor();
    expect(await page.context().cookies()).to.deep.equal([]);
  });

  it('opens a link once, takes it out of the address, and asks before it replaces a session', async () => {
    const { url } = await created(alice.api('POST', '/api/browser-session/links'));
    await page.goto(url);
    await signedInAs('alice');
    expect(page.url()).not.to.include('link');
    await page.goto((await created(gateway.admin.api('POST', '/api/browser-session/links'))).url);
    await sees('You are signed in as alice');
    await page.getByRole('button', { name: 'Use the link' }).click();
    await signedInAs('admin');
    await page.getByRole('button', { name: 'Sign out' }).click();
    await page.getByLabel('API key').waitFor();
    await page.goto(url);
    await sees('This sign-in link is used up');
  });

  it('returns to the sign-in page when the session’s key is revoked', async () => {
    await signIn(page, await gateway.user('bob'));
    await visit(page, 'keys');
    await confirm(page, 'Revoke');
    await sees('Your session has ended');
  });

  it('says that the issuer is down, and works once it is back', async () => {
    issuer.state.isDown = true;
    await throughIssuer();
    await sees('The identity provider cannot be reached');
    issuer.state.isDown = false;
    await throughIssuer();
    await signedInAs('carol by name');
  });

  it('comes back from the issuer to the page that was asked for, as the admin if the subject is one', async () => {
    issuer.state.account = 'root';
    await throughIssuer('#/users');
    await signedInAs('admin');
    await page.getByRole('heading', { name: 'Users' }).waitFor();
    const { items } = (await gateway.admin.api('GET', '/api/audit?type=browser')).body;
    expect(items[0].details).to.deep.equal({ method: 'oidc', subject: 'root' });
    expect(gateway.logs.join()).not.to.match(/code=|eyJ|the secret/);
  });

  it('narrows a session by a claim of the profile, and opens none if that cannot be read', async () => {
    issuer.state.hasProfiles = false;
    await throughIssuer();
    await sees('The identity provider’s answer was not accepted');
    issuer.state.hasProfiles = true;
    await page.getByRole('link', { name: 'single sign-on' }).click();
    await signedInAs('carol by name');
    const me = await page.request.get(`${base}/api/me`);
    expect((await me.json()).scopes).to.deep.equal(['execute:task']);
  });

  it('ends an issuer’s session when its user is disabled, and lets the user in no more', async () => {
    issuer.state.account = 'dave';
    await throughIssuer();
    await signedInAs('dave by name');
    const id = await page.getByRole('banner').locator('bdi').getAttribute('title');
    await gateway.admin.api('PATCH', `/api/users/${id}`, { disabled: true });
    await page.getByRole('link', { name: 'Agents' }).click();
    await sees('Your session has ended');
    await throughIssuer();
    await sees('Your account at this gateway is disabled');
  });

  it('works as a public client, and goes on to no place outside the console', async () => {
    const settings = { oidcIssuer: issuer.url, oidcAudience: 'legate', oidcClientId: 'public' };
    const { url } = gateway.own(
      await TestGateway.start(undefined, { port: otherPort, ...settings }),
    );
    await page.goto(`${url}/console/oidc/start?next=/../health`);
    await signedInAs('carol by name');
    expect(page.url()).to.equal(`${url}/console`);
  });

  it('says so when the issuer refuses', async () => {
    issuer.state.account = undefined;
    await throughIssuer();
    await sees('The identity provider did not sign you in');
  });

  it('takes no answer that this browser did not ask for, and no code that the issuer did not give', async () => {
    const anyone = gateway.as(undefined);
    const { headers } = await anyone('GET', '/console/oidc/start');
    const state = new URL(headers.get('location') ?? '').searchParams.get('state');
    const cookie = headers.get('set-cookie')?.split(';')[0] ?? '';
    const outcome = async (given: string | null, sent: Record<string, string>) => {
      const path = `/console/oidc/callback?code=x&iss=${issuer.url}&state=${given}`;
      const reply = await anyone('GET', path, undefined, sent);
      expect(reply.headers.get('set-cookie') ?? '').not.to.include('legate_session');
      return reply.headers.get('location');
    };
    expect(await outcome(state, {})).to.equal(`${base}/console#/?failed=expired`);
    expect(await outcome('another', { cookie })).to.include('expired');
    expect(await outcome(state, { cookie: `${cookie}x` })).to.include('expired');
    expect(await outcome(state, { cookie })).to.include('invalid');
  });

  it('lets no other site make a change, read an answer or frame the console', async () => {
    await signIn(page, alice);
    const statuses: number[] = [];
    gateway.inside.requestObservers.push((request, response) => {
      if (request.method === 'POST') statuses.push(response.statusCode);
    });
    const forger = gateway.own(
      await listen((_, response) =>
        response
          .setHeader('content-type', 'text/html')
          .end(
            `<form method="post" action="${base}/api/keys"></form><iframe src="${base}/console"></iframe>`,
          ),
      ),
    );
    // Another port is the same site, so it gets the cookie, and only the CSRF token stops it.
    for (const [origin, status] of [
      [forger.url, 403],
      [forger.url.replace('127.0.0.1', 'localhost'), 401],
    ] as const) {
      await page.goto(origin);
      await eventually(() => expect(page.faults.join()).to.include('frame-ancestors'));
      const read = `fetch('${base}/api/browser-session', { credentials: 'include' }).then(() => 'read', () => 'blocked')`;
      expect(await page.evaluate(read)).to.equal('blocked');
      await page.evaluate(
        `fetch('${base}/api/keys', { method: 'POST', mode: 'no-cors', credentials: 'include' }).then(() => {}, () => {})`,
      );
      await Promise.all([
        page.waitForURL('**/api/keys'),
        page.evaluate('document.forms[0].submit()'),
      ]);
      await eventually(() => expect(statuses).to.deep.equal([status, status]));
      statuses.length = page.faults.length = 0;
    }
    expect((await alice.api('GET', '/api/keys')).body.items).to.have.length(1);
  });
});
