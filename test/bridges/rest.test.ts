import { Validator } from '@seriousme/openapi-schema-validator';
import { expect } from 'chai';
import { eventually, TestGateway, type Identity, type PublishedAgent } from '../support/gateway.js';
import { GREET, legacy } from './manifests.js';
import { mcpClient } from './mcp-client.js';
import { plainService } from './providers.js';

const TREE = {
  $id: 'https://example.com/tree',
  type: 'object',
  properties: {
    root: { $ref: '#/$defs/node' },
    absent: { $ref: '#/definitions/absent' },
    remote: { $ref: 'https://example.com/other.json' },
  },
  $defs: { node: { type: 'object', properties: { label: { type: 'string' } } } },
};

const QUERY = {
  name: 'query',
  description: 'Finds rows.',
  input_schema: { type: 'object', properties: { limit: { type: 'integer' } } },
};

describe('Capabilities over REST', () => {
  let gateway: TestGateway;
  let user: Identity;
  let echo: PublishedAgent;
  let service: Awaited<ReturnType<typeof plainService>>;
  const say = (body: unknown, query = '', headers = {}) =>
    user.api('POST', `/agents/echo/capabilities/echo${query}`, body, headers);
  const run = (name: string, body?: unknown) =>
    user.api('POST', `/agents/plain/capabilities/${name}`, body);

  before(async () => {
    gateway = await TestGateway.start();
    user = await gateway.user();
    echo = await gateway.agent('echo');
    service = gateway.own(await plainService());
    const integration = {
      protocol: 'http',
      endpoints: { base_url: service.url, health: '/health' },
      data_sources: [{ uri: '/data/users' }, { uri: '/data/page' }],
    };
    const capabilities = [GREET, { name: 'explode', description: 'Fails.', input_schema: TREE }];
    const manifest = legacy('plain', { capabilities, integration });
    await gateway.register({ manifest, visibility: 'internal' });
    const resources = [{ uri: 'db://rows', name: 'Rows', capability: 'query' }];
    const mapped = legacy('mapped', {
      capabilities: [QUERY],
      bridge: { mcp: { enabled: true, resources } },
    });
    await gateway.register({ manifest: mapped, url: echo.provider.url, visibility: 'public' });
  });
  after(() => gateway.close());

  it('speaks to an agent without a schema in words or in JSON', async () => {
    expect((await say({ message: 'chunks 2' })).body).to.eql({ text: 'chunk 1chunk 2' });
    expect((await say('plain words')).body).to.eql({ text: 'plain words' });
    expect((await say({ any: ['json'] })).body).to.eql({ any: ['json'] });
    const form = { 'content-type': 'application/x-www-form-urlencoded' };
    expect((await say('{"from":"curl"}', '', form)).body).to.eql({ from: 'curl' });
  });

  it('answers 202 and a task URL on Prefer: respond-async', async () => {
    const { status, headers, body } = await say('hold later', '', {
      prefer: 'wait=5, respond-async',
    });
    expect([status, headers.get('preference-applied')]).to.eql([202, 'respond-async']);
    expect(headers.get('location'))
      .to.equal(`${gateway.url}/api/tasks/${body.id}`)
      .and.equal(body.url);
    echo.provider.open('later');
    await eventually(async () => {
      const task = await user.api('GET', new URL(body.url).pathname);
      expect(task.body.artifacts[0].parts).to.eql([{ text: 'hold later' }]);
    });
  });

  it('returns a question as a 202, and takes the answer with ?taskId', async () => {
    const { status, body } = await say('ask');
    expect([status, body.message]).to.eql([202, 'What next?']);
    expect((await say('Rest.', `?taskId=${body.id}`)).body).to.eql({ text: 'Rest.' });
    expect((await say('Again.', `?taskId=${body.id}`)).body.detail).to.include('completed');
  });

  it('turns each kind of failure into a problem that names its cause', async () => {
    const cases = [
      [await say('fail'), 502, 'It failed.'],
      [await say('{', '', { 'content-type': 'application/json' }), 400, 'not valid JSON'],
      [await run('absent'), 404, 'greet, explode'],
      [await run('greet'), 400, "required property 'name'"],
      [await run('greet', { name: 'nobody' }), 400, 'name is not known'],
      [await run('explode'), 502, 'HTTP 500'],
      [await gateway.as(undefined)('POST', '/agents/plain/capabilities/greet'), 401, 'API key'],
    ] as const;
    for (const [{ status, body }, expected, words] of cases) {
      expect(status, words).to.equal(expected);
      expect(body.detail).to.include(words).and.not.include(service.url);
    }
    expect(cases[0][0].body.taskId).to.be.a('string');
  });

  it('reads a service’s data sources, and nothing else of it', async () => {
    expect((await user.api('GET', '/agents/plain/data/users?limit=2')).body).to.eql({ limit: '2' });
    const page = await user.api('GET', '/agents/plain/data/page');
    expect(page.body).to.equal('<script></script>');
    expect(page.headers.get('content-security-policy')).to.include('sandbox');
    const requests = service.requests.length;
    expect((await user.api('GET', '/agents/plain/data/..%2Fhealth')).status).to.equal(404);
    expect(service.requests).to.have.length(requests);
  });

  it('reads a mapped resource by its capability, with the query as the input', async () => {
    expect((await user.api('GET', '/agents/mapped/data/rows?limit=3')).body).to.eql({ limit: 3 });
    expect((await user.api('GET', '/agents/mapped/data/rows?limit=many')).status).to.equal(400);
  });

  it('offers the same resources over MCP', async () => {
    const client = await mcpClient(gateway, user, { path: '/agents/plain/mcp' });
    const [{ uri }] = (await client.listResources()).resources;
    expect((await client.readResource({ uri })).contents).to.eql([
      { uri, mimeType: 'application/json', text: '{"limit":null}' },
    ]);
    const mapped = await mcpClient(gateway, user, { path: '/agents/mapped/mcp' });
    expect((await mapped.readResource({ uri: 'db://rows' })).contents[0]).to.include({
      text: '{}',
    });
  });

  it('describes each agent in valid OpenAPI 3.1, to those who may see it', async () => {
    for (const id of ['echo', 'plain', 'mapped']) {
      const { body } = await user.api('GET', `/agents/${id}/openapi.json`);
      const validator = new Validator();
      expect(await validator.validate(structuredClone(body)), id).to.eql({ valid: true });
      expect(body.servers).to.eql([{ url: `${gateway.url}/agents/${id}` }]);
      expect(JSON.stringify(body)).to.not.include(service.url);
      if (id !== 'plain') continue;
      const { paths } = validator.resolveRefs();
      expect(paths).to.have.keys(
        '/capabilities/greet',
        '/capabilities/explode',
        '/data/users',
        '/data/page',
      );
      const { schema } =
        paths['/capabilities/explode'].post.requestBody.content['application/json'];
      expect(schema.properties).to.eql({ root: TREE.$defs.node, absent: {}, remote: {} });
    }
    expect((await gateway.as(undefined)('GET', '/agents/plain/openapi.json')).status).to.equal(404);
    expect((await gateway.as(undefined)('GET', '/agents/echo/openapi.json')).status).to.equal(200);
  });

  it('warns when a service is down at registration, and fails its calls with the reason', async () => {
    const gone = await plainService();
    await gone.close();
    const registration = { manifest: legacy('gone'), protocol: 'http', url: gone.url };
    const { body } = await gateway.admin.api('POST', '/api/agents', registration);
    expect(body.warnings.join()).to.include('keep trying');
    const reply = await gateway.admin.api('POST', '/agents/gone/capabilities/greet', {
      name: 'Ada',
    });
    expect([reply.status, reply.body.code]).to.eql([502, 'provider_unreachable']);
  });
});
