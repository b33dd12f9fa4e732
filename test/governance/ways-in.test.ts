import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { failureOf } from '../broker/reading.js';
import { request } from '../support/clients.js';
import { asm, ok, ossa, PAY_NEEDS_APPROVAL, priced, Stage } from './stage.js';

describe('every way in', () => {
  const stage = new Stage();
  let ann;
  before(async () => {
    ann = await stage.gateway.user();
  });
  async function callTool(agent, name: string, headers = {}) {
    const client = new Client({ name: 'test', version: '1.0.0' });
    const requestInit = { headers: { authorization: `Bearer ${ann.key}`, ...headers } };
    const url = new URL(`${stage.gateway.url}/agents/${agent.id}/mcp`);
    await client.connect(new StreamableHTTPClientTransport(url, { requestInit }));
    const result = await client
      .callTool({ name, arguments: { message: 'hello' } })
      .finally(() => client.close());
    return { isError: result.isError === true, text: JSON.stringify(result.content) };
  }
  const callRest = (agent, name: string, headers = {}) =>
    ann.api('POST', `/agents/${agent.id}/capabilities/${name}`, { message: 'hello' }, headers);

  it('shares one limit between A2A, routing by skill, REST and MCP', async () => {
    const agent = await stage.agent(
      asm({ scarce: { rateLimit: { requests: 4, window: 9000, scope: 'global' } } }),
    );
    const route = () => {
      const params = request('hello', { metadata: { skillId: 'scarce' } });
      return ann.api(
        'POST',
        '/a2a',
        { jsonrpc: '2.0', id: 1, method: 'SendMessage', params },
        { 'a2a-version': '1.0' },
      );
    };
    const client = await stage.gateway.client(agent.id, ann);
    await client.send('hello');
    await ok(route());
    await ok(callRest(agent, 'scarce'));
    expect((await callTool(agent, 'scarce')).isError).to.equal(false);

    expect(await failureOf(client.send('hello'))).to.include('4 requests to scarce');
    for (const { status, headers } of [await route(), await callRest(agent, 'scarce')]) {
      expect([status, headers.get('retry-after')]).to.deep.equal([429, '9']);
    }
    expect((await callTool(agent, 'scarce')).text).to.include('4 requests to scarce');
  });

  it('reads the budget and the classification over REST and MCP', async () => {
    const agent = await stage.agent(priced(2));
    for (const [headers, status, words] of [
      [{ 'legate-budget': '1 EUR' }, 402, 'budget of 1 EUR'],
      [{ 'legate-classification': 'restricted' }, 403, 'classified restricted'],
    ] as const) {
      expect((await callRest(agent, 'work', headers)).status).to.equal(status);
      expect((await callTool(agent, 'work', headers)).text).to.include(words);
      const direct = await ann.api(
        'POST',
        '/api/tasks',
        { agentId: agent.id, description: 'Work.' },
        headers,
      );
      expect(direct.status).to.equal(status);
    }
  });

  it('holds a skill for approval over REST, MCP and a stream', async () => {
    const desk = await stage.agent(ossa(PAY_NEEDS_APPROVAL));
    const before = stage.provider.turns.length;
    await callRest(desk, 'pay');
    expect((await callTool(desk, 'pay')).text).to.include('approv');
    const states = [];
    for await (const { task, statusUpdate } of (await stage.gateway.client(desk.id, ann)).stream(
      'pay',
    )) {
      states.push((task ?? statusUpdate).status.state);
    }
    expect(states.at(-1)).to.equal(TaskState.authRequired);
    expect((await ok(stage.admin.api('GET', '/api/approvals'))).items).to.have.length(3);
    expect(stage.provider.turns).to.have.length(before);
  });

  it('denies an agent that refers to a policy when the gateway has none', async () => {
    const agent = await stage.agent(
      ossa({ governance: { authorization: { policy_references: ['pii'] } } }),
    );
    expect((await callRest(agent, 'read')).body).to.deep.include({
      status: 403,
      policies: ['pii'],
    });
  });
});
