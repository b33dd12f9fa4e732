import { once } from 'node:events';
import { request } from 'node:http';
import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { LegateError } from '../../src/errors.js';
import { call, collect, deferred, eventsOf, post, V1 } from './raw.js';
import { startEdge } from './stub-edge.js';

const update = (id, state) => ({
  id,
  event: { statusUpdate: { taskId: 't', contextId: 'c', status: { state } } },
  last: false,
});

describe('an event stream', () => {
  let edge;
  const serve = async (frames, limits?) => {
    const subscribe = async (_id, options) => ({ body: frames(options), extensions: [] });
    edge = await startEdge({ subscribe }, limits);
  };
  const subscribe = () => post(edge.url, call('SubscribeToTask', { id: 't' }), V1);
  afterEach(() => edge.close());

  it('sends its headers before there is an event, and signals when the reader leaves', async () => {
    const left = deferred();
    await serve(async function* ({ signal }) {
      await once(signal, 'abort');
      left.resolve();
      yield [];
    });
    await (await subscribe()).body.cancel();
    await left.promise;
    expect(edge.logged).to.deep.equal([]);
  });

  it('reports a failure in mid-stream as an error event in each binding', async () => {
    await serve(async function* () {
      yield [update(1, TaskState.working)];
      throw new LegateError('store_unavailable', 'The store is away.');
    });
    const [, rpc] = await collect(eventsOf(await subscribe()));
    expect(rpc).to.nested.include({ event: 'error', 'data.id': 7, 'data.error.code': -32603 });
    const [, rest] = await collect(eventsOf(await fetch(`${edge.url}/tasks/t:subscribe`)));
    expect(rest).to.nested.include({ event: 'error', 'data.error.status': 'UNAVAILABLE' });
  });

  it('stops reading for a reader that never drains, and closes its socket', async () => {
    const released = deferred();
    const artifact = { artifactId: 'a', parts: [{ text: 'x'.repeat(1024 * 1024) }] };
    const event = { artifactUpdate: { taskId: 't', contextId: 'c', artifact } };
    const offered = 200;
    await serve(
      async function* () {
        let id = 0;
        try {
          while (++id < offered) yield [{ id, event, last: false }];
        } finally {
          released.resolve(id);
        }
      },
      { heartbeatSeconds: 0.05 },
    );
    const [response] = await once(request(`${edge.url}/tasks/t:subscribe`).end(), 'response');
    expect(await released.promise).to.be.below(offered / 2);
    const [error] = await once(response.resume(), 'error');
    expect(error.code).to.equal('ECONNRESET');
  });
});
