import { once } from 'node:events';
import { get } from 'node:http';
import { expect } from 'chai';
import { TestGateway } from '../support/gateway.js';

describe('routing', () => {
  let gateway, anyone;
  before(async () => {
    gateway = await TestGateway.start(undefined, { publicUrl: 'https://example.com/api/' });
    anyone = gateway.as(undefined);
  });
  after(() => gateway.close());

  it('serves each route with the public path and without, even a path that begins like a route', async () => {
    for (const path of ['/health', '/api/health', '/api/me', '/api/api/me']) {
      expect((await gateway.admin.api('GET', path)).status, path).to.equal(200);
    }
  });

  it('takes a whole URL as the target of a request', async () => {
    const targets = {
      'https://example.com/api/health?a=b': 200,
      'HTTP://example.com?/health': 404,
    };
    for (const [path, status] of Object.entries(targets)) {
      const [response] = await once(get(gateway.url, { path }), 'response');
      expect(response.resume().statusCode, path).to.equal(status);
    }
  });

  it('answers an unknown route, a wrong method and a broken escape with problem documents', async () => {
    const [missing, wrong, broken] = await Promise.all([
      anyone('GET', '/nothing'),
      anyone('PUT', '/api/tasks'),
      anyone('GET', '/api/agents/%E0'),
    ]);
    expect(missing.headers.get('content-type')).to.equal('application/problem+json');
    expect(missing.body).to.include({ status: 404, code: 'not_found', fault: 'caller' });
    expect(wrong.body.code).to.equal('method_not_allowed');
    expect(wrong.headers.get('allow')).to.equal('POST, GET');
    expect(broken.body).to.include({ status: 400, code: 'invalid_request' });
  });

  it('names the field or the cause of a bad body', async () => {
    const post = async (body) => (await gateway.admin.api('POST', '/api/users', body)).body;
    expect(await post({ name: 'x', scope: [] })).to.include({ status: 400, field: 'scope' });
    expect(await post('{"name":')).to.include({ status: 400, code: 'malformed_json' });
    expect(await post(`${'['.repeat(100)}${']'.repeat(100)}`)).to.include({
      status: 413,
      limit: 'maxJsonDepth',
    });
  });
});
