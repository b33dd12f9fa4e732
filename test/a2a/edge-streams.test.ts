import { once } from 'node:events';
import { request } from 'node:http';
import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { LegateError } from '../../src/errors.js';
import { call, collect, deferred, eventsOf, post, V1 } from './raw.js';
import { startEdge } from './stub-edge.js';

const update = (id, state, last = false) => ({
  id,
  event: { statusUpdate: { taskId: 't', contextId: 'c', status: { state } } },
  last,
});

describe('an event stream', () => {
  let edge;
  const serve = async (frames, limits?) => {
    const subscribe = async (_id, options) => ({ body: frames(options), extensions: [] });
    edge = await startEdge({ subscribe }, limits);
  };
  const subscribe = (headers = {}) =>
    post(edge.url, call('SubscribeToTask', { id: 't' }), { ...V1, ...headers });
  afterEach(() => edge.close());

  it('numbers its events and passes Last-Event-ID on', async () => {
    await serve(async function* ({ lastEventId }) {
      yield [update(lastEventId + 1, TaskState.working)];
      yield [update(lastEventId + 2, TaskState.completed, true)];
    });
    const events = await collect(eventsOf(await subscribe({ 'Last-Event-ID': '4' })));
    expect(events.map(({ id, data }) => [id, data.id])).to.deep.equal([
      ['5', 7],
      ['6', 7],
    ]);
  });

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

  it('sends heartbeats while the first answer is awaited, and then its error', async () => {
    const heard = deferred();
    const slow = async () => {
      await heard.promise;
      throw new LegateError('provider_timeout', 'The provider took too long.');
    };
    edge = await startEdge({ subscribe: slow }, { heartbeatSeconds: 0.02 });
    let text = '';
    for await (const chunk of (await subscribe()).body.pipeThrough(new TextDecoderStream())) {
      text += chunk;
      heard.resolve();
    }
    expect(text).to.match(/^(: keep-alive\n\n)+event: error\ndata: .*provider_timeout.*\n\n$/);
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

  it('ends without `final` when the gateway drains, so that a 0.3 client resumes', async () => {
    await serve(async function* () {
      yield [update(1, TaskState.working)];
    });
    const response = await post(edge.url, call('tasks/resubscribe', { id: 't' }));
    const events = await collect(eventsOf(response));
    expect(events.map(({ data }) => data.result.final)).to.deep.equal([false]);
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
