import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { CLIENT_KINDS, connect, request } from '../support/clients.js';
import { forEachStore } from '../support/stores.js';
import { hasNginx, startNginx } from './nginx.js';
import { call, collect, deferred, eventsOf, post, say, sayLegacy, V1 } from './raw.js';
import { assemble, useWorld } from './world.js';

const EXTENSION = 'urn:example:tracing:v1';
const HEARTBEAT_SECONDS = 0.1;

forEachStore('a stream through the gateway', (backend) => {
  const world = useWorld(backend, { limits: { heartbeatSeconds: HEARTBEAT_SECONDS } });
  const results = (events) => events.map(({ data }) => data.result);

  it('crosses a default nginx unbuffered, and outlasts its idle timeout', async function () {
    if (!hasNginx()) this.skip();
    const { agent, id } = await world.publish();
    const idleBeats = 10;
    const idleMs = idleBeats * HEARTBEAT_SECONDS * 1000;
    const nginx = await startNginx({ upstream: world.url, idleMs });
    try {
      const body = call('SendStreamingMessage', say('hold'));
      const response = await post(`${nginx.url}/agents/${id}/`, body, { ...V1, ...world.auth });
      expect(response.headers.get('content-type')).to.equal('text/event-stream');
      let text = '';
      for await (const chunk of response.body.pipeThrough(new TextDecoderStream())) {
        text += chunk;
        if (text.split(': keep-alive').length > idleBeats + 2) agent.open();
      }
      expect(text).to.match(/^((id: \d+\n)?data: \{.*\}\n\n|: keep-alive\n\n)+$/);
      expect(text.trim().split('\n').at(-1)).to.include(TaskState.completed);
    } finally {
      await nginx.close();
    }
  });

  it('leaves the task running when its client disconnects, and stores it whole', async () => {
    const { agent, url } = await world.publish();
    const response = await post(url, call('SendStreamingMessage', say('hold')), {
      ...V1,
      ...world.auth,
    });
    let id;
    for await (const { data } of eventsOf(response)) {
      id = data.result.task.id;
      break;
    }
    const client = await connect(url, { key: world.key });
    const stream = client.subscribe(id);
    await stream.next();
    agent.open();
    await collect(stream);
    expect(assemble([{ task: await client.get(id) }])).to.deep.equal({
      state: TaskState.completed,
      texts: ['hold'],
    });
    expect(agent.requests.map(({ operation }) => operation)).to.deep.equal(['stream']);
  });

  it('resumes after Last-Event-ID with no chunk missing or doubled', async () => {
    const { agent, url } = await world.publish({
      async script(turn) {
        turn.artifact('1');
        await turn.gate('second');
        turn.artifact('2', { append: true });
        await turn.gate('third');
        turn.artifact('3', { append: true });
      },
    });
    const headers = { ...V1, ...world.auth };
    const seen = [];
    for await (const event of eventsOf(
      await post(url, call('SendStreamingMessage', say('go')), headers),
    )) {
      seen.push(event);
      if (assemble(results(seen)).texts.length === 1) break;
    }
    const { id } = seen[0].data.result.task;
    const watcher = (await connect(url, { key: world.key })).subscribe(id);
    await watcher.next();
    agent.open('second');
    await watcher.next();

    const resumed = await post(url, call('SubscribeToTask', { id }), {
      ...headers,
      'Last-Event-ID': seen.at(-1).id,
    });
    agent.open('third');
    const rest = await collect(eventsOf(resumed));
    expect(assemble(results([...seen, ...rest]))).to.deep.equal({
      state: TaskState.completed,
      texts: ['1', '2', '3'],
    });
    await collect(watcher);
  });

  it('gives every subscriber the same events, whatever its client', async () => {
    const { agent, url } = await world.publish();
    const clients = await Promise.all(
      CLIENT_KINDS.map((kind) => connect(url, { kind, key: world.key })),
    );
    const origin = clients[2].stream('hold');
    const { task } = (await origin.next()).value;
    await origin.next();
    const streams = clients.map((client) => client.subscribe(task.id));
    await Promise.all(streams.map((stream) => stream.next()));
    agent.open();
    const [first, ...others] = await Promise.all([origin, ...streams].map(collect));
    expect(first).to.have.length(2);
    for (const events of others) expect(events).to.deep.equal(first);
  });

  it('has heartbeats while the provider’s first word is awaited, and then its error', async () => {
    const heard = deferred();
    const { url } = await world.publish({
      middleware: (_request, response) => heard.promise.then(() => response.sendStatus(500)),
    });
    const response = await post(url, call('message/stream', sayLegacy('hi')), world.auth);
    let text = '';
    for await (const chunk of response.body.pipeThrough(new TextDecoderStream())) {
      text += chunk;
      heard.resolve();
    }
    expect(text).to.match(/^(: keep-alive\n\n)+event: error\ndata: .*provider_error.*\n\n$/);
  });

  it('marks the end of a 0.3 stream that stops for input', async () => {
    const { url } = await world.publish();
    const response = await post(url, call('message/stream', sayLegacy('ask')), world.auth);
    const last = results(await collect(eventsOf(response))).at(-1);
    expect(last).to.nested.include({ final: true, 'status.state': 'input-required' });
  });
});

// Apart from the quick heartbeats above, since headers leave with the first of them.
describe('an extension', () => {
  const world = useWorld();

  for (const [kind, dialect, asked, relayed] of [
    ['0.3', '1.0', 'x-a2a-extensions', 'a2a-extensions'],
    ['1.0', '0.3', 'a2a-extensions', 'x-a2a-extensions'],
    ['1.0 HTTP+JSON', '0.3', 'a2a-extensions', 'x-a2a-extensions'],
  ] as const) {
    it(`has its header renamed between client ${kind} and provider ${dialect}`, async () => {
      const capabilities = { streaming: true, extensions: [{ uri: EXTENSION }] };
      const { agent, url } = await world.publish({ dialect, card: { capabilities } });
      const client = await connect(url, { kind, key: world.key, headers: { [asked]: EXTENSION } });
      const fields = { extensions: [EXTENSION], metadata: { [EXTENSION]: { span_id: null } } };

      const { task } = await client.send(request('plain', fields));
      await collect(client.stream(request('streamed', fields)));

      expect(task.artifacts[0].metadata).to.deep.equal(fields.metadata);
      expect(agent.turns).to.have.length(2);
      for (const { headers, message } of agent.turns) {
        expect(headers)
          .to.include({ [relayed]: EXTENSION })
          .and.not.have.property(asked);
        expect(message).to.deep.include(fields);
      }
      const echoes = client.responses.slice(1).map(({ headers }) => headers.get(asked));
      expect(echoes).to.deep.equal([EXTENSION, EXTENSION]);
    });
  }
});

describe('a 0.3 stream from a gateway that stops', () => {
  const world = useWorld();

  it('ends without `final`, so that its client resumes', async () => {
    const { url } = await world.publish();
    const events = eventsOf(await post(url, call('message/stream', sayLegacy('hold')), world.auth));
    await events.next();
    const [rest] = await Promise.all([collect(events), world.gateway.stop()]);
    expect(rest.map(({ data }) => data.result.final)).to.deep.equal([false]);
  });
});
