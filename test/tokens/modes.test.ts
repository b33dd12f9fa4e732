import type { TLSSocket } from 'node:tls';
import { expect } from 'chai';
import type { RequestHandler } from 'express';
import { startAgent } from '../support/agents.js';
import { createCertificates, describeWithOpenssl } from '../support/certificates.js';
import { request } from '../support/clients.js';
import { CLIENT, startAuthorizationServer } from '../upstreams/authorization-server.js';
import { failureOf } from '../verifier/stage.js';
import { manifestOf, ok, Stage } from './stage.js';

const COMPLETED = 'TASK_STATE_COMPLETED';

describe('brokered calls in external_oauth mode', () => {
  const stage = Stage.shared();

  async function publish(id: string, oauth = CLIENT) {
    const server = stage.gateway.own(await startAuthorizationServer());
    const provider = stage.gateway.own(await startAgent({ middleware: server.guard }));
    await stage.gateway.register({
      manifest: manifestOf(id),
      url: provider.url,
      executionAuth: { mode: 'external_oauth', discoveryUrl: server.url },
      credentials: { oauth },
    });
    return { server, provider, client: await stage.gateway.client(id, stage.alice) };
  }

  it('share one token of the agent’s own server, and get another when it is refused', async () => {
    const { server, provider, client } = await publish('cached');
    const answers = await Promise.all(['a', 'b', 'c'].map((text) => client.send(text)));
    expect(answers.map(({ task }) => task?.status.state)).to.deep.equal(Array(3).fill(COMPLETED));
    const { task } = await client.send(request('hold', {}, { returnImmediately: true }));
    await client.cancel(task!.id);
    await provider.received('cancel');
    const presented = new Set(provider.requests.map(({ headers }) => headers.authorization));
    expect([...presented]).to.deep.equal(server.issued.map((token) => `Bearer ${token}`));
    expect(server.issued).to.have.length(1);

    await server.revokeAll();
    expect((await client.send('again')).task?.status.state).to.equal(COMPLETED);
    expect(server.issued).to.have.length(2);
    expect(provider.turns.filter(({ text }) => text === 'again')).to.have.length(1);
  });

  it('say that the client secret was refused, without showing it', async () => {
    const { provider, client } = await publish('refused', { ...CLIENT, clientSecret: 'mistyped' });
    const { message } = await failureOf(client.send('hello'));
    expect(message).to.include('refused the client id or secret');
    expect(message + stage.gateway.logs.join()).not.to.include('mistyped');
    expect(provider.requests).to.have.length(0);
  });
});

describeWithOpenssl('brokered calls in mtls mode', () => {
  const stage = Stage.shared();

  it('present the client certificate, and trust only the given authority', async () => {
    const [ours, theirs] = [createCertificates(), createCertificates()];
    const names: unknown[] = [];
    const middleware: RequestHandler = ({ socket }, _, next) => {
      names.push((socket as TLSSocket).getPeerCertificate().subject.CN);
      next();
    };
    const tlsOf = ({ client }: typeof ours, ca: string) => ({
      tls: { cert: client.cert, key: client.key, ca },
    });
    const { provider } = await stage.gateway.agent(
      'secure',
      { middleware, tls: { ...ours.server, ca: ours.ca, requestCert: true } },
      { executionAuth: { mode: 'mtls' }, credentials: tlsOf(ours, ours.ca) },
    );
    const client = await stage.gateway.client('secure', stage.alice);
    expect((await client.send('hello')).task?.status.state).to.equal(COMPLETED);
    expect(provider.requests[0]?.headers).not.to.have.property('authorization');

    for (const credentials of [tlsOf(ours, theirs.ca), tlsOf(theirs, ours.ca)]) {
      await ok(stage.gateway.admin.api('PATCH', '/api/agents/secure', { credentials }));
      expect((await failureOf(client.send('hello'))).message).to.match(/provider/i);
    }
    expect(names).to.deep.equal(['test-client']);
  });
});
