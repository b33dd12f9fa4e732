import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { checkCredentials, ProviderClient } from '../../src/upstreams/credentials.js';
import { redact } from '../../src/upstreams/redact.js';
import { createCertificates, describeWithOpenssl } from '../support/certificates.js';
import { CLIENT, startAuthorizationServer } from './authorization-server.js';
import type { AuthorizationServerOptions } from './authorization-server.js';
import { failureOf, outcome, targetAt, useProviders } from './providers.js';

describe('a provider’s credentials', () => {
  const providers = useProviders();
  const reflecting = () =>
    providers.mock((request, response) => response.end(JSON.stringify(request.headers)));

  it('go to the registered origin and to no other, as does its right to be private', async () => {
    const [own, listed, unlisted] = [await reflecting(), await reflecting(), await reflecting()];
    const target = targetAt(own.url, { credentials: { headers: { 'X-Api-Key': 'k-123' } } });
    const outbound = providers.outbound({ egressAllow: [`127.0.0.1:${listed.port}`] });
    const client = new ProviderClient(target, outbound);
    expect(await (await client.request(`${own.url}/x`)).json()).to.include({
      'x-api-key': 'k-123',
    });
    expect(await (await client.request(listed.url)).json()).not.to.have.property('x-api-key');
    expect((await failureOf(client.request(unlisted.url))).code).to.equal('address_not_allowed');
  });

  it('yield to a call’s own header of the same name', async () => {
    const { url } = await reflecting();
    const target = targetAt(url, { credentials: { headers: { authorization: 'stored' } } });
    const client = new ProviderClient(target, providers.outbound());
    const response = await client.request(url, { headers: { Authorization: 'own' } });
    expect(await response.json()).to.include({ authorization: 'own' });
  });

  it('may stand in the query of the registered URL', async () => {
    const agent = await providers.agent({
      middleware: (request, response, next) =>
        request.query.code === 'k-123' ? next() : response.sendStatus(401),
    });
    const { upstream } = await providers.reach(`${agent.url}?code=k-123`);
    expect(await outcome(upstream)).to.equal(TaskState.completed);
  });

  it('are refused by field when they could never be presented', () => {
    expect(() => checkCredentials({ headers: { a: 'x\r\ny' } })).to.throw('credentials.headers');
    expect(() => checkCredentials({ headers: { Host: 'x' } })).to.throw('may not set Host');
    expect(() => checkCredentials({ tls: { cert: 'x' } })).to.throw('both cert and key');
    expect(() => checkCredentials({ tls: { cert: 'x', key: 'y' } })).to.throw('PEM');
    expect(() => checkCredentials({ tls: { ca: 'x' } })).to.throw('credentials.tls.ca');
  });

  it('are masked, with its addresses and any token, in the text of an error', () => {
    const target = targetAt('https://agent.corp.example:8443/a2a?code=q-secret', {
      discoveryUrl: 'https://login.corp.example',
      credentials: {
        headers: { authorization: 'Bearer a"b/c+d', 'x-debug': '1' },
        oauth: { clientId: 'id', clientSecret: 'o-secret' },
      },
    });
    const leaks = [
      'https://agent.corp.example:8443/a2a/x',
      'AGENT.corp.example',
      'login.corp.example:443',
      '10.0.0.7:5432',
      'q-secret',
      'o-secret',
      'a"b/c+d',
      'a\\"b/c+d',
      'a%22b%2Fc%2Bd',
      `est_${'A-'.repeat(21)}z`,
    ];
    for (const leak of leaks) {
      expect(redact(`Step 1 at ${leak} failed`, target)).to.equal('Step 1 at [redacted] failed');
    }
    expect(redact('x'.repeat(1e6), target)).to.have.length(2001);
  });

  describe('from its own authorization server', () => {
    async function start(options?: AuthorizationServerOptions, oauth = CLIENT) {
      const server = providers.keep(await startAuthorizationServer(options));
      const agent = await providers.agent({ middleware: server.guard });
      const upstream = providers.dial(agent.url, {
        discoveryUrl: server.url,
        credentials: { oauth },
      });
      return { server, agent, upstream };
    }
    const burst = (attempt: () => Promise<unknown>) =>
      Promise.all(Array.from({ length: 8 }, attempt));

    it('are one token for many calls, renewed once when the provider refuses it', async () => {
      const { server, agent, upstream } = await start();
      expect(new Set(await burst(() => outcome(upstream)))).to.have.keys(TaskState.completed);
      expect(server.issued).to.have.length(1);
      await server.revokeAll();
      expect(new Set(await burst(() => outcome(upstream)))).to.have.keys(TaskState.completed);
      expect([server.issued.length, agent.turns.length]).to.eql([2, 16]);
    });

    it('are renewed before they expire', async () => {
      const { server, agent, upstream } = await start({ ttlSeconds: 100 });
      await outcome(upstream);
      const now = Date.now.bind(Date);
      Date.now = () => now() + 80_000;
      try {
        await outcome(upstream);
      } finally {
        Date.now = now;
      }
      expect([server.issued.length, agent.requests.length]).to.eql([2, 2]);
    });

    it('come from a server with only RFC 8414 metadata and secrets in the body', async () => {
      const { upstream } = await start({
        metadata: 'oauth-authorization-server',
        authMethod: 'client_secret_post',
      });
      expect(await outcome(upstream)).to.equal(TaskState.completed);
    });

    it('fail the call, unsent, when the server refuses the secret or is down', async () => {
      const { server, agent, upstream } = await start({}, { ...CLIENT, clientSecret: 'wrong' });
      const refused = await failureOf(outcome(upstream));
      expect(refused).to.include({ code: 'provider_error', unsent: true });
      expect(refused.message).to.contain('refused the client id or secret');
      await server.close();
      const down = await failureOf(outcome(upstream));
      expect(down).to.include({ code: 'provider_unreachable', unsent: true });
      expect(agent.requests).to.eql([]);
    });

    it('are not fetched from a private token endpoint that the metadata names', async () => {
      const elsewhere = await reflecting();
      const server = await providers.mock((request, response) => {
        const metadata = {
          issuer: `http://${request.headers.host}`,
          token_endpoint: elsewhere.url,
        };
        response
          .writeHead(200, { 'content-type': 'application/json' })
          .end(JSON.stringify(metadata));
      });
      const options = { discoveryUrl: server.url, credentials: { oauth: CLIENT } };
      const error = await failureOf(outcome(providers.dial((await reflecting()).url, options)));
      expect([error.code, elsewhere.connections]).to.eql(['address_not_allowed', 0]);
    });
  });

  describeWithOpenssl('as a client certificate', () => {
    it('open only that agent’s connections, to a server that its CA vouches for', async () => {
      const [{ ca, server, client }, stranger] = [createCertificates(), createCertificates()];
      const agent = await providers.agent({ tls: { ...server, ca, requestCert: true } });
      const outbound = providers.outbound();
      const readCard = (tls: object) =>
        new ProviderClient(targetAt(agent.url, { credentials: { tls } }), outbound)
          .request(`${agent.url}/.well-known/agent-card.json`)
          .then((response) => response.json());

      expect(await readCard({ ...client, ca })).to.include({ name: 'Echo' });
      await failureOf(readCard({ ca }));
      await failureOf(readCard({ ...stranger.client, ca }));
      const distrust = await failureOf(readCard({ ...client, ca: stranger.ca }));
      expect(distrust).to.include({ code: 'provider_unreachable', unsent: true });
      expect(distrust.message).to.contain('CERT');
      expect(agent.cardRequests).to.have.length(1);
    });
  });
});
