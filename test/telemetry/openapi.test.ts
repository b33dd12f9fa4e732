import { Validator } from '@seriousme/openapi-schema-validator';
import { Ajv2020 } from 'ajv/dist/2020.js';
import formats from 'ajv-formats';
import { expect } from 'chai';
import type { Route } from '../../src/http/route.js';
import { request } from '../support/clients.js';
import { TestGateway, type Reply } from '../support/gateway.js';
import { sqliteBackend } from '../support/stores.js';

const PUBLIC_URL = 'https://agents.example.com/legate';

const nameOf = ({ method, path }: Pick<Route, 'method' | 'path'>) =>
  `${method} ${path.replace('*}', '}')}`;

describe('/openapi.json', () => {
  let gateway: TestGateway;
  let document: Reply['body'];
  let operations: Map<string, Reply['body']>;
  const ajv = new Ajv2020({ strict: false });
  formats.default(ajv);

  before(async () => {
    gateway = await TestGateway.start(sqliteBackend, { publicUrl: PUBLIC_URL });
    document = (await gateway.as(undefined)('GET', '/legate/openapi.json')).body;
    operations = new Map(
      Object.entries<object>(document.paths).flatMap(([path, item]) =>
        Object.entries(item).map(
          ([method, operation]) => [`${method} ${path}`, operation] as const,
        ),
      ),
    );
  });
  after(() => gateway.close());

  it('is valid OpenAPI 3.1, under the public URL', async () => {
    const validator = new Validator();
    expect(await validator.validate(structuredClone(document))).to.eql({ valid: true });
    expect(validator.version).to.equal('3.1');
    expect(document.servers).to.eql([{ url: PUBLIC_URL }]);
  });

  it('lists every route that the gateway serves, once, and no other', () => {
    expect([...operations.keys()].sort()).to.eql(gateway.inside.routes.map(nameOf).sort());
  });

  it('gives each operation an id of its own, and no two paths the same shape', () => {
    const repeated = (names: string[]) => names.filter((name, at) => names.indexOf(name) !== at);
    expect(repeated([...operations.values()].map(({ operationId }) => operationId))).to.eql([]);
    expect(
      repeated(Object.keys(document.paths).map((path) => path.replace(/\{\w+\}/g, '{}'))),
    ).to.eql([]);
  });

  it('says what each answer holds', () => {
    const silent = [...operations].filter(([, { responses }]) => {
      const { content } = responses[200] ?? responses[201] ?? responses[202] ?? { content: {} };
      return !content;
    });
    expect(silent.map(([name]) => name)).to.eql([]);
  });

  it('holds only schemas that are valid JSON Schema 2020-12 and refer to nothing outside', () => {
    const schemas = new Map<string, object>();
    JSON.stringify(document.paths, (key, value) => {
      if (key === 'schema') schemas.set(JSON.stringify(value), value);
      return key === 'schema' ? undefined : value;
    });
    expect(schemas.size).to.be.above(20);
    for (const [text, schema] of schemas) {
      expect(ajv.validateSchema(schema), text).to.equal(true);
      expect(text).not.to.match(/"\$(id|ref)":"(?!#\/components\/schemas\/)/);
    }
  });

  it('asks for a credential wherever the gateway does', async () => {
    const guarded = [...operations].filter(([, operation]) => !operation.security);
    expect(guarded.length).to.be.above(40);
    for (const [name] of guarded) {
      const [method = '', path = ''] = name.split(' ');
      const { status } = await gateway.as(undefined)(
        method.toUpperCase(),
        path.replace(/\{\w+\}/g, 'x'),
      );
      expect(status, name).to.equal(401);
    }
  });

  it('describes the real answers, errors included', async () => {
    const call = async (name: string, path: string, body?: object) => {
      const method = name.split(' ')[0]?.toUpperCase() ?? '';
      const reply = await gateway.admin.api(method, path, body, { 'a2a-version': '1.0' });
      const documented = operations.get(name).responses[reply.status];
      const schema = documented?.content['application/json'].schema ?? {
        $ref: '#/components/schemas/Problem',
      };
      const validate = ajv.compile({ ...schema, components: document.components });
      expect(validate(reply.body), `${name}: ${ajv.errorsText(validate.errors)}`).to.equal(true);
      return reply;
    };
    const { id: agentId } = await gateway.agent('echo');
    const { body: task } = await call('post /api/tasks', '/api/tasks', {
      agentId,
      description: 'Work',
    });
    await call('post /api/users', '/api/users', { name: 'user' });
    await call('get /api/tasks', '/api/tasks');
    for (const path of ['/api/agents', '/api/usage', '/api/audit', '/api/keys'])
      await call(`get ${path}`, path);
    await call('get /api/tasks/{id}', `/api/tasks/${task.id}`);
    await call('get /api/tasks/{id}/tree', `/api/tasks/${task.id}/tree`);
    const rpc = { jsonrpc: '2.0', id: 1, method: 'SendMessage', params: request('ask') };
    const asked = (await call('post /agents/{id}', '/agents/echo', rpc)).body.result.task.id;
    await call('post /agents/{id}', '/agents/echo', { ...rpc, method: 'Unknown' });
    for (const path of [
      '/.well-known/agent-card.json',
      '/.well-known/jwks.json',
      '/a2a/extendedAgentCard',
      '/agents/{id}/extendedAgentCard',
      '/agents/{id}/v1/card',
      '/agents/{id}/tasks/{taskId}/pushNotificationConfigs',
    ]) {
      const filled = path.replace('{id}', agentId).replace('{taskId}', asked);
      expect((await call(`get ${path}`, filled)).status, path).to.equal(200);
    }
    expect((await call('post /api/users', '/api/users', {})).status).to.equal(400);
  });
});
