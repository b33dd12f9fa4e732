import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect } from 'chai';
import { request } from '../support/clients.js';
import { asm, Stage } from './stage.js';

const READ_UNITS = { 'urn:legate:mcp': { method: 'resources/read', uri: 'resource://units' } };

describe('limits on a bridged provider', () => {
  const stage = new Stage();
  const service = createServer((_, response) =>
    response.setHeader('content-type', 'application/json').end('{}'),
  );
  let ann, agent;
  before(async () => {
    await once(service.listen(0, '127.0.0.1'), 'listening');
    ann = await stage.gateway.user();
    const manifest = {
      ossaVersion: '1.0',
      agent: {
        id: 'old',
        name: 'Old',
        version: '1.0.0',
        description: 'Works.',
        role: 'custom',
        capabilities: ['read', 'pay'].map((name) => ({ name, description: name })),
        integration: { protocol: 'http', data_sources: [{ uri: '/data/units' }] },
        policies: {
          rate_limits: ['/data/*', '/capabilities/pay'].map((endpoint) => ({
            endpoint,
            max_requests_per_minute: 1,
          })),
        },
      },
    };
    const url = `http://127.0.0.1:${service.address().port}`;
    agent = await stage.agent(manifest, { url, protocol: 'http', visibility: 'public' });
  });
  after(() => service.close().closeAllConnections());

  async function status({ id }, metadata: object) {
    const call = {
      jsonrpc: '2.0',
      id: 1,
      method: 'SendMessage',
      params: request('hello', { metadata }),
    };
    const reply = await ann.api('POST', `/agents/${id}/`, call, { 'a2a-version': '1.0' });
    return reply.body.result?.task.status.state ?? reply.body.error.message;
  }

  it('counts a read of data against its path, and a message that picks no skill against nothing', async () => {
    expect(await status(agent, READ_UNITS)).to.include('COMPLETED');
    expect(await status(agent, READ_UNITS)).to.include('1 request to /data/*');
    expect(await status(agent, {})).to.include('Choose a skill');
    expect(await status(agent, { skillId: 'pay' })).to.include('COMPLETED');
    expect(await status(agent, { skillId: 'pay' })).to.include('1 request to /capabilities/pay');
  });

  it('does not let a message to an A2A agent pass for a read of data', async () => {
    const limited = await stage.agent(
      asm({ work: { rateLimit: { requests: 0, window: 1000, scope: 'global' } } }),
    );
    expect(await status(limited, READ_UNITS)).to.include('0 requests to work');
  });
});
