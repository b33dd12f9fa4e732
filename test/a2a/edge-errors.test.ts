import { expect } from 'chai';
import { ERROR_STATUS, LegateError } from '../../src/errors.js';
import { ProviderError } from '../../src/upstreams/upstream.js';
import { call, post, V1 } from './raw.js';
import { startEdge } from './stub-edge.js';

describe('an error at the A2A edge', () => {
  let edge;
  let thrown;
  before(async () => {
    edge = await startEdge(() => Promise.reject(thrown));
  });
  after(() => edge.close());

  async function answersTo(error) {
    thrown = error;
    const responses = await Promise.all([
      post(edge.url, call('GetTask', { id: 't' }), V1),
      post(edge.url, call('tasks/get', { id: 't' })),
      fetch(`${edge.url}/tasks/t`),
    ]);
    const read = async (response) => ({
      status: response.status,
      headers: response.headers,
      ...(await response.json()),
    });
    const [v1, v03, rest] = await Promise.all(responses.map(read));
    return { v1, v03, rest };
  }

  it('carries its code, its details and whose fault it was, in every dialect', async () => {
    for (const code of Object.keys(ERROR_STATUS)) {
      const error = new LegateError(code, 'No.', { details: { max: 5 } });
      const { v1, v03, rest } = await answersTo(error);
      const { fault } = error;
      expect(v1.error.data[0].metadata).to.deep.equal({ code, fault, max: '5' });
      expect(v03.error.data).to.deep.equal({ code, fault, max: 5 });
      expect([v1.id, v03.id, v03.error.code]).to.deep.equal([7, 7, v1.error.code]);
      expect(rest.error.details).to.deep.equal(v1.error.data);
      expect([rest.status, rest.error.code]).to.deep.equal([error.status, error.status]);
    }
  });

  for (const [code, status, rpcCode, header] of [
    ['unauthenticated', 401, -32000, 'www-authenticate'],
    ['insufficient_scope', 403, -32000],
    ['agent_not_found', 404, -32000],
    ['limit_exceeded', 413, -32600],
    ['rate_limited', 429, -32000, 'retry-after'],
    ['store_unavailable', 503, -32603, 'retry-after'],
    ['task_not_found', 200, -32001],
    ['task_not_cancelable', 200, -32002],
    ['extension_required', 200, -32008],
    ['provider_invalid_response', 200, -32006],
    ['provider_unreachable', 200, -32603],
  ]) {
    it(`${code} is HTTP ${status} with code ${rpcCode} on JSON-RPC`, async () => {
      const { v1 } = await answersTo(new LegateError(code, 'No.'));
      expect([v1.status, v1.error.code]).to.deep.equal([status, rpcCode]);
      if (header) expect(v1.headers.has(header)).to.equal(true);
    });
  }

  it('keeps the code with which a provider answered', async () => {
    const error = new ProviderError('provider_error', 'No video.', { rpcCode: -32005 });
    const { v03, rest } = await answersTo(error);
    expect(v03.error).to.nested.include({ code: -32005, 'data.fault': 'provider' });
    expect(rest.status).to.equal(415);
    expect(rest.error.details[0].reason).to.equal('CONTENT_TYPE_NOT_SUPPORTED');
  });

  it('tells the log, and not the caller, what went wrong inside', async () => {
    const answers = await answersTo(new TypeError('a detail for the operator'));
    expect(answers.v1.error.code).to.equal(-32603);
    expect(JSON.stringify(answers)).not.to.include('operator');
    expect(edge.logged.at(-1)).to.include('a detail for the operator');
  });
});
