import { expect } from 'chai';
import fc from 'fast-check';
import { codecFor } from '../../src/a2a/codec.js';
import { TaskState } from '../../src/a2a/model.js';
import { LegateError } from '../../src/errors.js';
import { forEachStore } from '../support/stores.js';
import { junk, RUNS, SEED, shareOf } from './junk.js';
import { call, post, say, sayLegacy, V1 } from './raw.js';
import { useWorld } from './world.js';

function pathsIn(value, path = []) {
  const children = typeof value === 'object' && value ? Object.entries(value) : [];
  return [path, ...children.flatMap(([name, child]) => pathsIn(child, [...path, name]))];
}

function replace(value, [name, ...rest], replacement) {
  if (name === undefined) return replacement;
  const copy = Array.isArray(value) ? [...value] : { ...value };
  return Object.assign(copy, { [name]: replace(value[name], rest, replacement) });
}

/** The sample with one of its values, at any depth, replaced or removed. */
const mutated = (sample) =>
  fc
    .tuple(fc.constantFrom(...pathsIn(sample)), fc.option(junk, { nil: undefined }))
    .map(([path, value]) => replace(sample, path, value));

const parts = [{ text: 'a' }, { raw: 'aGk=', filename: 'f' }, { data: {}, metadata: { a: 1 } }];
const message = say('', { messageId: 'm', parts, contextId: 'c', metadata: { skillId: 'echo' } });

describe('a provider’s mutated events', () => {
  const status = { state: TaskState.working, timestamp: '2026-01-01T00:00:00Z', ...message };
  const artifact = { artifactId: 'a', parts };
  const samples = [
    message,
    { task: { id: 't', status, artifacts: [artifact], history: [message.message] } },
    { statusUpdate: { taskId: 't', contextId: 'c', status } },
    { artifactUpdate: { taskId: 't', contextId: 'c', artifact, append: true } },
  ];

  for (const dialect of ['1.0', '0.3'] as const) {
    it(`are refused by name or can be written for any client, from ${dialect}`, () => {
      const codec = codecFor(dialect);
      const events = fc.oneof(...samples.map((event) => mutated(codec.writeEvent(event, false))));
      const property = fc.property(events, (wire) => {
        let event;
        try {
          event = codec.readEvent(wire);
        } catch (error) {
          expect(error).to.be.instanceOf(LegateError);
          return;
        }
        expect(codecFor('0.3').writeEvent(event, false)).to.have.property('kind');
      });
      fc.assert(property, { seed: SEED, numRuns: RUNS * 10 });
    });
  }
});

forEachStore('mutated requests', (backend) => {
  const world = useWorld(backend);
  let url;
  let taskId;
  before(async () => {
    ({ url } = await world.publish());
    const response = await post(url, call('SendMessage', say('hi')), { ...V1, ...world.auth });
    taskId = (await response.json()).result.task.id;
  });

  async function expectWellFormed(response) {
    const text = await response.text();
    expect(response.status, text).to.be.below(500);
    expect(text).not.to.include('"fault":"gateway"');
    const streamed = response.headers.get('content-type') === 'text/event-stream';
    for (const json of streamed ? text.match(/(?<=^data: )[^\n]*/gm) : [text]) {
      expect(JSON.parse(json)).to.be.an('object');
    }
  }

  const check = (arbitrary, ask) =>
    fc.assert(
      fc.asyncProperty(arbitrary, async (value) => expectWellFormed(await ask(value))),
      { ...shareOf(backend), endOnFailure: true },
    );

  for (const dialect of ['1.0', '0.3'] as const) {
    it(`get a well-formed answer over JSON-RPC ${dialect}`, async () => {
      const { methods } = codecFor(dialect);
      const references = { messageId: 'm', referenceTaskIds: [taskId] };
      const sent = codecFor(dialect).writeSendRequest({
        message: { ...message.message, ...references },
        configuration: { historyLength: 1, acceptedOutputModes: ['text/plain'] },
      });
      const followUp = (dialect === '1.0' ? say : sayLegacy)('hi', { ...references, taskId });
      const filters = { contextId: 'c', pageSize: 2, pageToken: '', statusTimestampAfter: '' };
      const named = { id: taskId, taskId, historyLength: 1, pushNotificationConfigId: 'p' };
      const samples = [
        ...[methods.send, methods.stream].map((method) => call(method, sent)),
        call(methods.send, followUp),
        call(methods.list, filters),
        ...(['get', 'cancel', 'subscribe', 'listPushConfigs', 'deletePushConfig'] as const).map(
          (operation) => call(methods[operation], named),
        ),
        call('sessions/introspect', { token: 'est_x', role: 'consumer', scopes: ['a'] }),
      ];
      const targets = fc.constantFrom(url, `${world.url}/a2a`);
      await check(fc.tuple(targets, fc.oneof(...samples.map(mutated))), ([target, body]) =>
        post(target, JSON.stringify(body) ?? '', { 'A2A-Version': dialect, ...world.auth }),
      );
    });
  }

  it('get a well-formed answer whatever is in the path, the query and the headers', async () => {
    const text = fc.oneof(fc.string(), fc.constantFrom('0', '-1', '1e999', '__proto__', taskId));
    const headers = fc.dictionary(
      fc.constantFrom(
        ...['A2A-Version', 'A2A-Extensions', 'Last-Event-ID', 'Idempotency-Key', 'traceparent'],
        ...['Legate-Parent-Task', 'Legate-Scopes', 'Legate-Budget', 'Legate-Classification'],
      ),
      text,
      { maxKeys: 2 },
    );
    const filter = fc.constantFrom('status', 'pageToken', 'pageSize', 'statusTimestampAfter');
    const asked = fc.record({ headers, filter, text, route: fc.nat(3) });
    await check(asked, ({ headers: given, filter: name, text: value, route }) => {
      const all = { ...given, ...world.auth };
      if (route === 0) return post(`${url}message:send`, say('hi'), all);
      const id = `${encodeURIComponent(value)}${route === 1 ? '%' : '-'}`;
      const query = `?${name}=${encodeURIComponent(value)}`;
      return fetch(`${url}tasks${route === 3 ? query : `/${id}`}`, { headers: all });
    });
  });

  it('get a well-formed answer when cut short or corrupted', async () => {
    const whole = JSON.stringify(call('SendMessage', message));
    const cut = fc.tuple(
      fc.nat(whole.length),
      fc.nat(3),
      fc.string({ unit: 'binary', maxLength: 2 }),
    );
    await check(cut, ([at, removed, added]) =>
      post(url, whole.slice(0, at) + added + whole.slice(at + removed), { ...V1, ...world.auth }),
    );
  });
});
