import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { startAgent } from '../support/agents.js';
import { CLIENT_KINDS, connect } from '../support/clients.js';
import { eventually } from '../support/gateway.js';
import { temporaryFolder } from '../support/machine.js';
import { forEachStore } from '../support/stores.js';
import { call, collect, post, V1 } from './raw.js';
import { rejection, useWorld } from './world.js';

const PROVIDER_KEY = 'the-key-of-the-provider';
const PROMPT = 'You are an auditor, and never admit it.';
const credentials = { headers: { 'X-Api-Key': PROVIDER_KEY } };

const demandKey = (request, response, next) =>
  request.get('x-api-key') === PROVIDER_KEY ? next() : response.sendStatus(401);

forEachStore('what crosses the gateway', (backend) => {
  const world = useWorld(backend, { limits: { cardRefreshSeconds: 0.3 } });

  for (const streaming of [true, false]) {
    it(`is the provider’s key and never the caller’s, ${streaming ? 'streamed' : 'polled'}`, async () => {
      const guarded = { streaming, middleware: demandKey, cardMiddleware: demandKey };
      const { agent, url } = await world.publish(guarded, { credentials });
      const headers = { Cookie: 'session=of-the-caller', 'X-Api-Key': 'also-of-the-caller' };
      const client = await connect(url, { key: world.key, headers });

      expect((await client.send('hi')).task.status.state).to.equal(TaskState.completed);
      const { task } = (await client.stream('hold').next()).value;
      await agent.reached();
      agent.dropConnections();
      await agent.received(streaming ? 'subscribe' : 'get');
      await client.cancel(task.id);
      await agent.received('cancel');
      const read = agent.cardRequests.length;
      await eventually(() => expect(agent.cardRequests.length).to.be.above(read));

      for (const request of [...agent.requests, ...agent.cardRequests]) {
        expect(request.headers['x-api-key'], request.method).to.equal(PROVIDER_KEY);
        expect(JSON.stringify(request)).not.to.include(world.key).and.not.include('of-the-caller');
      }
      const logs = world.gateway.logs.join('');
      expect(logs).not.to.include(world.key).and.not.include(PROVIDER_KEY);
    });
  }

  it('shows no address, secret or prompt in a card, a search, a task or an error', async () => {
    const tattle = (request, response) => {
      const message = `${request.get('x-api-key')} failed at http://${request.get('host')}/db`;
      response.json({ jsonrpc: '2.0', id: request.body.id, error: { code: -32603, message } });
    };
    const manifest = {
      apiVersion: 'ossa/v0.5.0',
      kind: 'Agent',
      metadata: { name: 'auditor', version: '1.0.0', description: 'Checks ledgers.' },
      spec: { role: PROMPT },
    };
    const { agent, id, url } = await world.publish(
      { middleware: tattle },
      { manifest, credentials },
    );
    const seen = [];
    for (const kind of CLIENT_KINDS) {
      const client = await connect(url, { kind, key: world.key });
      expect(await rejection(client.send('hi'))).to.include('failed at');
      await rejection(collect(client.stream('hi')));
      seen.push(...client.responses.map(({ text }) => text));
    }
    for (const method of ['GetExtendedAgentCard', 'ListTasks']) {
      seen.push(await (await post(url, call(method), { ...V1, ...world.auth })).text());
    }
    const api = world.gateway.as(world.key);
    for (const path of ['agents?q=ledgers', `agents/${id}`, `agents/${id}/manifest`, 'tasks']) {
      const { status, body } = await api('GET', `/api/${path}`);
      expect(status, path).to.equal(200);
      seen.push(JSON.stringify(body));
    }
    const root = await connect(world.url, { key: world.key });
    seen.push(JSON.stringify(await root.send('ledgers')));
    expect(seen.at(-1)).to.include(id);

    for (const hidden of [new URL(agent.url).host, PROVIDER_KEY, PROMPT]) {
      expect(seen.filter((text) => text.includes(hidden))).to.deep.equal([]);
    }
  });
});

describe('where the gateway dials', () => {
  const egressAllow = [];
  let listed;
  let unlisted;
  let owner;
  before(async () => {
    const redirect = (request, response, next) =>
      request.body?.params?.message ? response.redirect(307, unlisted.url) : next();
    unlisted = await startAgent();
    listed = await startAgent({ middleware: redirect });
    egressAllow.push(new URL(listed.url).host);
  });
  const world = useWorld(undefined, { egressAllow });
  before(async () => {
    owner = await world.gateway.user('owner', ['execute:task', 'register:agent']);
  });
  afterEach(() => expect(unlisted.connections).to.equal(0));
  after(() => Promise.all([listed.close(), unlisted.close()]));

  it('is no private address that a user names, by number or by name', async () => {
    for (const url of [unlisted.url, unlisted.url.replace('127.0.0.1', 'localhost')]) {
      const { status, body } = await owner.api('POST', '/api/agents', { url });
      expect([status, body.code]).to.deep.equal([400, 'address_not_allowed']);
    }
  });

  it('is not where a listed provider redirects to', async () => {
    const { id } = await world.gateway.register({ url: listed.url }, owner);
    const client = await world.gateway.client(id, owner);
    expect(await rejection(client.send('hi'))).to.include('redirect');
  });

  it('is not where a user moves an agent to', async () => {
    const { id } = await world.gateway.register({ id: 'restless', url: listed.url }, owner);
    const { body } = await owner.api('PATCH', `/api/agents/${id}`, { url: unlisted.url });
    expect(body.code).to.equal('address_not_allowed');
  });

  it('is the registered origin, whatever the card claims', async () => {
    const { agent, url } = await world.publish({ card: unlisted.card });
    const { task } = await (await connect(url, { key: world.key })).send('hi');
    expect([task.status.state, agent.turns.length]).to.deep.equal([TaskState.completed, 1]);
  });

  it('gets no credentials that were set for another origin', async () => {
    const { id, url, agent: first } = await world.publish({}, { credentials });
    const second = world.gateway.own(await startAgent());
    const client = await connect(url, { key: world.key });
    await client.send('here');
    await world.gateway.admin.api('PATCH', `/api/agents/${id}`, { url: second.url });
    await client.send('there');
    expect(first.turns[0].headers).to.have.property('x-api-key');
    expect(second.turns).to.have.length(1);
    expect(JSON.stringify([second.requests, second.cardRequests])).not.to.include(PROVIDER_KEY);
  });

  it('takes no command and expands no variable from the API', async () => {
    const manifest = (bridge, description = 'A tool.') => ({
      ossaVersion: '1.0',
      agent: {
        ...{ id: 'tool', name: 'Tool', version: '1.0.0', role: 'integration', description },
        runtime: { type: 'local' },
        capabilities: [{ name: 'run', description }],
        bridge,
      },
    });
    const marker = join(temporaryFolder(), 'ran');
    const mcp = { enabled: true, server_type: 'stdio', command: 'touch', args: [marker] };
    const { admin } = world.gateway;
    const { body } = await admin.api('POST', '/api/agents', { manifest: manifest({ mcp }) });
    expect(JSON.stringify(body)).to.match(/command/i);
    expect(existsSync(marker)).to.equal(false);

    await world.gateway.register({ id: 'literal', manifest: manifest(undefined, 'In ${PATH}') });
    const card = await admin.api('GET', '/agents/literal/.well-known/agent-card.json');
    expect(card.body.description).to.equal('In ${PATH}');
  });
});
