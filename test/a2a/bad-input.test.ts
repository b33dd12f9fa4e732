import { once } from 'node:events';
import { request } from 'node:http';
import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { call, post, say, sayLegacy, V1 } from './raw.js';
import { useWorld } from './world.js';

const MAX_MESSAGE_BYTES = 256 * 1024;

const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);
const send = (params = say('hi')) => call('SendMessage', params);

describe('bad input at the A2A edge', () => {
  const world = useWorld(undefined, { limits: { maxMessageBytes: MAX_MESSAGE_BYTES } });
  let url;
  let agent;
  before(async () => ({ url, agent } = await world.publish()));

  async function answer(body, headers = {}, target = url) {
    const response = await post(target, body, { ...world.auth, ...V1, ...headers });
    return { status: response.status, ...(await response.json()) };
  }

  for (const [what, body, headers, code, named] of [
    ['malformed JSON', '{"jsonrpc":', {}, -32700, 'JSON'],
    ['an empty body', '', {}, -32700, 'empty'],
    ['a batch', [send()], {}, -32600, 'one JSON-RPC request'],
    ['another JSON-RPC version', { ...send(), jsonrpc: '1.0' }, {}, -32600, 'jsonrpc'],
    ['an object for an id', { ...send(), id: {} }, {}, -32600, 'id'],
    ['an unknown method', call('constructor'), {}, -32601, 'constructor'],
    ['a 1.0 method without a version', send(), { 'A2A-Version': '' }, -32601, 'A2A-Version: 1.0'],
    ['positional params', call('GetTask', ['t']), {}, -32602, 'params'],
    ['a message without parts', send(say('', { parts: [] })), {}, -32602, 'message.parts'],
    ['a negative length', call('GetTask', { id: 't', historyLength: -1 }), {}, -32602, 'history'],
    ['a made-up page token', call('ListTasks', { pageToken: '?' }), {}, -32602, 'cursor'],
    ['a future version', send(), { 'A2A-Version': '2.0' }, -32009, '1.0 or 0.3'],
    ['a form', send(), { 'Content-Type': 'text/plain' }, -32005, 'Content-Type'],
    ['a wordy event id', send(), { 'Last-Event-ID': 'first' }, -32602, 'Last-Event-ID'],
    ['an empty parent', send(), { 'Legate-Parent-Task': '' }, -32602, 'Legate-Parent-Task'],
    ['deep nesting', nested(100_000), {}, -32600, 'maxJsonDepth'],
    ['a huge body', send(say('x'.repeat(MAX_MESSAGE_BYTES))), {}, -32600, 'maxMessageBytes'],
  ] as const) {
    it(`answers ${what} with ${code}, and the provider hears nothing`, async () => {
      const heard = agent.requests.length;
      const { status, jsonrpc, error } = await answer(body, headers);
      expect([status, jsonrpc]).to.deep.equal([named.startsWith('max') ? 413 : 200, '2.0']);
      expect(error.code).to.equal(code);
      expect(error.data.fault ?? error.data[0].metadata.fault).to.equal('caller');
      expect(error.message).to.include(named);
      expect(agent.requests).to.have.length(heard);
    });
  }

  it('accepts a patch number, a version in the query, the A2A media type and no slash', async () => {
    for (const { result } of await Promise.all([
      answer(send(), { 'A2A-Version': '1.0.7' }),
      answer(send(), { 'A2A-Version': '' }, `${url}?A2A-Version=1.0`),
      answer(send(), { 'Content-Type': 'application/a2a+json; charset=utf-8' }),
      answer(send(), {}, url.slice(0, -1)),
    ])) {
      expect(result.task.status.state).to.equal(TaskState.completed);
    }
    const legacy = await answer(call('message/send', sayLegacy('hi')), { 'A2A-Version': '0.2.5' });
    expect(legacy.result.status.state).to.equal('completed');
  });

  it('answers HTTP+JSON errors as a google.rpc.Status', async () => {
    const { status, error } = await answer({ message: {} }, {}, `${url}message:send`);
    expect([status, error.code, error.status]).to.deep.equal([400, 400, 'INVALID_ARGUMENT']);
    expect(error.details[1].fieldViolations[0].field).to.equal('message.messageId');
    const legacy = await answer(say('hi'), { 'A2A-Version': '0.3' }, `${url}message:send`);
    expect(legacy.error.details[0].reason).to.equal('VERSION_NOT_SUPPORTED');
  });

  it('refuses a stranger without waiting for its large body', async () => {
    const upload = request(url, { method: 'POST', headers: { 'Content-Length': 200_000 } });
    upload.write('{');
    const [response] = await once(upload, 'response');
    expect(response.statusCode).to.equal(401);
    upload.destroy();
  });

  it('answers a stranger with 401 and an unknown agent with 404', async () => {
    const stranger = await answer(send(), { Authorization: 'Bearer wusu_wrong' });
    expect(stranger).to.include({ status: 401, id: 7 });
    const lost = await answer(send(), {}, `${world.url}/agents/nobody/`);
    expect(lost).to.nested.include({ status: 404, 'error.data[0].reason': 'AGENT_NOT_FOUND' });
  });
});
