import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import type { AgentOptions } from '../support/agents.js';
import { failureOf, outcome, PROFILE, useProviders } from './providers.js';

const offer = (url: string, protocolBinding = 'JSONRPC', protocolVersion = '1.0') => ({
  url,
  protocolBinding,
  protocolVersion,
});

describe('discovering an A2A provider', () => {
  const providers = useProviders();

  it('takes its base, its endpoint or its card as the address', async () => {
    const agent = await providers.agent({ path: '/team/echo', endpoint: '/rpc' });
    for (const suffix of [
      '',
      '/',
      '/rpc',
      '/.well-known/agent-card.json',
      '/.well-known/agent.json',
    ]) {
      const { upstream, profile, warnings } = await providers.reach(agent.url + suffix);
      expect([profile.name, warnings], suffix).to.eql(['Echo', []]);
      expect(await outcome(upstream), suffix).to.equal(TaskState.completed);
    }
    expect(agent.requests.filter((request) => request.operation === 'get')).to.eql([]);
  });

  it('finds the card at the origin when given the endpoint', async () => {
    const agent = await providers.agent({ dialect: '0.2', endpoint: '/a2a/v1' });
    const { upstream } = await providers.reach(`${agent.url}/a2a/v1`);
    expect(await outcome(upstream)).to.equal(TaskState.completed);
  });

  it('prefers 1.0 to 0.3 and JSON-RPC to HTTP+JSON, and skips gRPC', async () => {
    const agent = await providers.agent();
    const all = [
      offer('127.0.0.1:50051', 'GRPC'),
      offer(`${agent.url}/future`, 'JSONRPC', '2.0'),
      offer(`${agent.url}/old-rest`, 'HTTP+JSON', '0.3'),
      offer(`${agent.url}/old`, 'JSONRPC', '0.3'),
      offer(`${agent.url}/rest`, 'HTTP+JSON'),
      offer(`${agent.url}/best`),
    ];
    for (let count = all.length; count > 2; count--) {
      agent.card = { ...agent.card, supportedInterfaces: all.slice(0, count) };
      const { link } = await providers.reach(agent.url);
      expect(link).to.have.property('url', all[count - 1]?.url);
    }
    agent.card = { ...agent.card, supportedInterfaces: all.slice(0, 2) };
    const error = await failureOf(providers.reach(agent.url));
    expect(error.message).to.contain('neither JSON-RPC nor HTTP+JSON');
  });

  describe('whose card claims another address', () => {
    const cases: [string, AgentOptions, string][] = [
      ['its own path inside a container', { endpoint: '/rpc' }, '/rpc'],
      ['the gateway', {}, '/agents/echo/'],
      ['the gateway, though it lives under a path', { path: '/team/a' }, '/gw/agents/echo/'],
      ['a path below the gateway’s', { path: '/a', endpoint: '/rpc' }, '/agents/echo/rpc'],
      ['the root, though a proxy mounts it under a path', { path: '/mounted' }, '/'],
      ['a path that reads as a host', {}, '//elsewhere.invalid/'],
    ];
    for (const [claim, options, path] of cases) {
      it(`stays on the registered origin when it names ${claim}`, async () => {
        const claimed = await providers.mock((_request, response) => response.end());
        const card = { supportedInterfaces: [offer(claimed.url + path)] };
        const agent = await providers.agent({ ...options, card });
        const { upstream, warnings } = await providers.reach(agent.url);
        expect(await outcome(upstream)).to.equal(TaskState.completed);
        expect([warnings, claimed.connections, agent.turns.length]).to.eql([[], 0, 1]);
      });
    }

    it('keeps the registered path when it names the gateway and refuses every probe', async () => {
      const agent = await providers.agent({
        card: { supportedInterfaces: [offer('https://gateway.invalid/agents/echo/')] },
        middleware: (request, response, next) =>
          request.get('legate-task-id') ? next() : response.sendStatus(401),
      });
      const { upstream, warnings } = await providers.reach(agent.url);
      expect(await outcome(upstream)).to.equal(TaskState.completed);
      expect(warnings.join()).to.contain('could not confirm');
    });
  });

  it('keeps the provider’s address out of the profile', async () => {
    const agent = await providers.agent();
    agent.card = {
      ...agent.card,
      description: `See ${agent.url}/help or https://docs.example/echo`,
      documentationUrl: `${agent.url}/docs`,
      iconUrl: `${agent.url}/icon.png`,
      provider: { organization: 'Acme', url: agent.url },
      capabilities: { extensions: [{ uri: 'urn:test:a', params: { from: [`${agent.url}/x`] } }] },
    };
    const { profile } = await providers.reach(agent.url);
    expect(JSON.stringify(profile)).not.to.contain('127.0.0.1');
    expect(profile.description).to.contain('https://docs.example/echo');
    expect(profile.provider).to.eql({ organization: 'Acme' });
  });

  it('lets a manifest’s profile win, and adds the live extensions to it', async () => {
    const extensions = [{ uri: 'urn:test:both', required: true }, { uri: 'urn:test:live' }];
    const agent = await providers.agent({ card: { capabilities: { extensions } } });
    const written = { ...PROFILE, extensions: [{ uri: 'urn:test:both' }] };
    const { profile } = await providers.reach(agent.url, { profile: written });
    expect(profile).to.deep.include({ name: 'Written', skills: PROFILE.skills });
    expect(profile.extensions.map(({ uri }) => uri)).to.eql(['urn:test:both', 'urn:test:live']);
  });

  it('finds the dialect at the first call when every probe is refused', async () => {
    for (const dialect of ['1.0', '0.3'] as const) {
      const agent = await providers.agent({
        dialect,
        card: false,
        middleware: (request, response, next) =>
          request.get('legate-task-id') ? next() : response.sendStatus(401),
      });
      const { upstream } = await providers.reach(agent.url, { profile: PROFILE });
      expect(await outcome(upstream), dialect).to.equal(TaskState.completed);
      expect(agent.turns).to.have.length(1);
    }
  });

  it('says why there is no card when it has no manifest to go by', async () => {
    const reasons = {
      200: 'serves no agent card',
      404: 'serves no agent card',
      401: 'refused the gateway',
      302: 'redirect',
      503: 'unavailable',
    };
    for (const [status, reason] of Object.entries(reasons)) {
      const mock = await providers.mock((_request, response) =>
        response.writeHead(Number(status)).end('<html>'),
      );
      expect((await failureOf(providers.reach(mock.url))).message).to.contain(reason);
    }
  });

  it('fails for a provider that is down, even with a manifest', async () => {
    const agent = await providers.agent();
    await agent.close();
    const error = await failureOf(providers.reach(agent.url, { profile: PROFILE }));
    expect(error.code).to.equal('provider_unreachable');
  });

  it('refuses a card past the limit, by name', async () => {
    const agent = await providers.agent({ card: { description: 'x'.repeat(5000) } });
    const error = await failureOf(
      providers.reach(agent.url, { limits: { maxManifestBytes: 2000 } }),
    );
    expect(error.message).to.contain('maxManifestBytes');
  });
});
