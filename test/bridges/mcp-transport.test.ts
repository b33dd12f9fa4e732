import { expect } from 'chai';
import fc from 'fast-check';
import type { Visit } from '../../src/http/mcp/exchange.js';
import { Mailbox } from '../../src/http/mcp/mailbox.js';
import { agentIdIn, toolNames as namesOf } from '../../src/http/mcp/names.js';
import type { Profile } from '../../src/manifests/profile.js';
import { AGENT_ID_PATTERN } from '../../src/registry/settings.js';
import { TestGateway, type Identity, type PublishedAgent } from '../support/gateway.js';
import { GREET, legacy } from './manifests.js';
import { call, mcpClient, toolNames } from './mcp-client.js';
import { plainService } from './providers.js';

const ping = { jsonrpc: '2.0', id: 1, method: 'ping' };
const say = (message: string, _meta?: object) => ({
  ...ping,
  method: 'tools/call',
  params: { name: 'echo__echo', arguments: { message }, _meta },
});

describe('MCP over HTTP', () => {
  let gateway: TestGateway;
  let user: Identity;
  let echo: PublishedAgent;
  const post = (body: unknown, headers = {}) =>
    user.api('POST', '/mcp', body, { 'content-type': 'application/json', ...headers });

  before(async () => {
    const limits = { maxMessageBytes: 100_000, heartbeatSeconds: 0.05 };
    gateway = await TestGateway.start(undefined, { limits });
    user = await gateway.user();
    echo = await gateway.agent('echo');
  });
  after(() => gateway.close());

  it('wants a credential before it says anything else, and refuses other origins', async () => {
    for (const body of [ping, '{', 'x'.repeat(50_000)]) {
      const { status, headers } = await gateway.as(undefined)('POST', '/mcp', body);
      expect([status, headers.get('www-authenticate')?.split(' ')[0]]).to.eql([401, 'Bearer']);
    }
    expect((await post(ping, { origin: 'https://elsewhere.example' })).status).to.equal(403);
    expect((await post(ping, { origin: gateway.url })).status).to.equal(200);
  });

  it('answers bad input with the JSON-RPC error that names it', async () => {
    const cases: [unknown, number, number, string, object?][] = [
      ['{', 400, -32700, 'not valid JSON'],
      ['', 400, -32600, 'not a JSON-RPC'],
      [{ id: 1, method: 'ping' }, 400, -32600, 'not a JSON-RPC'],
      [[], 400, -32600, 'batch'],
      [say('x'.repeat(100_000)), 413, -32600, 'maxMessageBytes'],
      [ping, 400, -32600, '2025-11-25', { 'mcp-protocol-version': '1999-01-01' }],
      [{ ...ping, method: 'constructor' }, 200, -32601, 'Method not found'],
      [{ ...ping, method: 'tools/call', params: {} }, 200, -32602, 'params.name'],
      [{ ...ping, method: 'initialize' }, 200, -32602, 'params'],
    ];
    for (const [body, status, code, words, headers] of cases) {
      const reply = await post(body, headers);
      expect([reply.status, reply.body.error.code], words).to.eql([status, code]);
      expect(reply.body.error.message).to.include(words);
    }
    expect((await user.api('GET', '/mcp')).status).to.equal(405);
  });

  it('serves a client that keeps no session, and one that sends a batch', async () => {
    const notice = { jsonrpc: '2.0', method: 'notifications/initialized' };
    expect((await post(notice)).status).to.equal(202);
    const { body } = await post([say('one'), notice, { ...say('two'), id: 'b' }]);
    expect(body.map(({ id, result }) => [id, result.content[0].text])).to.eql([
      [1, 'one'],
      ['b', 'two'],
    ]);
  });

  it('takes the trace from _meta', async () => {
    const traceId = '4bf92f3577b34da6a3ce929d0e0e4736';
    await post(say('hi', { traceparent: `00-${traceId}-00f067aa0ba902b7-01` }));
    expect(echo.provider.turns.at(-1)?.headers.traceparent).to.include(traceId);
    for (const meta of [
      { traceparent: 'a\r\nb' },
      { traceparent: `00-${traceId}-00f067aa0ba902b7-01`, tracestate: 'é\n' },
    ]) {
      expect((await post(say('hi', meta))).body.result.content[0].text).to.equal('hi');
    }
  });

  it('keeps a quiet call alive with heartbeats', async () => {
    const response = await fetch(`${gateway.url}/mcp`, {
      method: 'POST',
      headers: {
        authorization: `Bearer ${user.key}`,
        accept: 'application/json, text/event-stream',
        'content-type': 'application/json',
      },
      body: JSON.stringify(say('hold quiet')),
    });
    echo.provider.open('quiet');
    expect(await response.text()).to.match(/^: keep-alive\n\n[^]*data: .*"hold quiet"/);
  });

  it('does not let one caller cancel another’s call', async () => {
    const session = { 'mcp-session-id': 'shared' };
    const cancel = { jsonrpc: '2.0', method: 'notifications/cancelled', params: { requestId: 1 } };
    const held = (gate: string, headers: object) => post(say(`hold ${gate}`), headers);
    const [mine, witness] = [held('mine', session), held('witness', { 'mcp-session-id': 'own' })];
    await Promise.all(['mine', 'witness'].map((gate) => echo.provider.reached(gate)));
    await gateway.admin.api('POST', '/mcp', cancel, session);
    await post(cancel, { 'mcp-session-id': 'own' });
    expect((await witness).status).to.equal(202);
    echo.provider.open('mine');
    expect((await mine).body.result.content[0].text).to.equal('hold mine');
  });

  it('stores no answer to a question that it has not asked', async () => {
    const answer = { jsonrpc: '2.0', id: 'unasked', result: { action: 'accept' } };
    const visit = { caller: { id: user.id }, sessionId: 'own' } as Visit;
    const mailbox = new Mailbox(gateway.inside.store, visit, { kind: 'answer', id: answer.id });
    expect((await post(answer, { 'mcp-session-id': 'own' })).status).to.equal(202);
    expect(await mailbox.take(AbortSignal.timeout(50))).to.equal(undefined);
    await mailbox.open(10_000);
    await post(answer, { 'mcp-session-id': 'own' });
    expect(await mailbox.take(new AbortController().signal)).to.eql(answer.result);
  });

  it('lists a manifest’s broken schemas so that the official client still takes the list', async () => {
    const schemas = [
      { type: 'object', properties: { a: { $ref: '#/definitions/absent' } } },
      { type: 'object', properties: { a: { type: 'string', pattern: '(' } }, required: 'a' },
      { type: 'object', properties: { a: { type: 'text' } } },
      { type: 'string' },
      { properties: { a: 5 } },
    ];
    const capabilities = schemas.map((schema, n) => ({
      ...GREET,
      name: `odd-${n}`,
      input_schema: schema,
      output_schema: schema,
    }));
    const manifest = legacy('odd', { capabilities: [GREET, ...capabilities] });
    const { url } = gateway.own(await plainService());
    await gateway.register({ manifest, url, protocol: 'http', visibility: 'internal' });
    const client = await mcpClient(gateway, user);
    expect(await toolNames(client)).to.have.length(schemas.length + 3);
    const greet = (await client.listTools()).tools.find(({ name }) => name === 'odd__greet');
    expect(greet?.outputSchema).to.eql(GREET.output_schema);
    expect((await call(client, 'odd__greet', { name: 'nobody' })).text).to.include(
      'name is not known',
    );
  });

  it('gives every skill a legal name of its own, which leads back to its agent', () => {
    const piece = fc.constantFrom('a', 'b', '.', '-', 'x'.repeat(30));
    const id = fc.array(piece, { maxLength: 6 }).map((pieces) => `a${pieces.join('')}a`);
    const text = fc.oneof(
      fc.string({ unit: 'binary' }),
      fc.constantFrom('_', '__', 'a.b', 'a_b', 'y'.repeat(70)),
    );
    const skill = fc.record({ id: text, mcpTool: fc.option(text, { nil: undefined }) });
    const skills = fc.uniqueArray(skill, { selector: (one) => one.id });
    const agents = fc.uniqueArray(fc.record({ id, skills }), { selector: (one) => one.id });
    const property = fc.property(agents, (all) => {
      const taken = new Set<string>();
      for (const { id, skills } of all) {
        expect(id).to.match(new RegExp(AGENT_ID_PATTERN));
        const names = namesOf(
          { id, profile: { skills } as Profile },
          { prefixed: true, reserved: [] },
        );
        expect(names.size).to.equal(skills.length);
        for (const name of names.keys()) {
          expect(name).to.match(/^[\w-]{1,64}$/);
          expect(taken.has(name)).to.equal(false);
          expect(agentIdIn(name, all)).to.equal(id);
          taken.add(name);
        }
      }
    });
    fc.assert(property, { seed: 5, numRuns: 100 });
  });
});
