import { randomBytes } from 'node:crypto';
import { expect } from 'chai';
import type { Task } from '../../src/a2a/model.js';
import { request } from '../support/clients.js';
import { eventually, TestGateway, type PublishedAgent } from '../support/gateway.js';
import { describeWithRedis } from '../support/redis.js';
import { redisBackend, sqliteBackend } from '../support/stores.js';
import { startCollector, type Collector } from './collector.js';

const hex = (bytes: number) => randomBytes(bytes).toString('hex');

function newContext(flags = '01', traceId = hex(16)) {
  const spanId = hex(8);
  return { traceId, spanId, traceparent: `00-${traceId}-${spanId}-${flags}` };
}

/** A gateway with one agent, which hires itself when a test asks it to. */
class Stage {
  gateway!: TestGateway;
  agent!: PublishedAgent;

  async open(env: NodeJS.ProcessEnv, backend = sqliteBackend): Promise<this> {
    this.gateway = await TestGateway.start(backend, { env });
    this.agent = await this.gateway.agent('worker');
    return this;
  }

  async send(text: string, headers: Record<string, string> = {}, caller = this.gateway.admin) {
    const client = await this.gateway.client('worker', caller, { headers });
    const said = request(text, {}, { returnImmediately: text.startsWith('hold') });
    const { id } = (await client.send(said)).task as Task;
    const received = await eventually(() => {
      const turn = this.agent.provider.turns.find((one) => one.headers['legate-task-id'] === id);
      expect(turn).not.to.equal(undefined);
      return turn?.headers ?? {};
    });
    return { id, traceparent: received.traceparent, tracestate: received.tracestate };
  }

  delegate(parent: { id: string }, headers: Record<string, string> = {}, text = 'part') {
    return this.send(text, { 'Legate-Parent-Task': parent.id, ...headers }, this.agent);
  }

  cancel(task: { id: string }, gateway = this.gateway) {
    return gateway.admin.api('POST', `/api/tasks/${task.id}/cancel`);
  }
}

describe('traces', () => {
  const stage = new Stage();
  let collector: Collector;

  before(async () => {
    collector = await startCollector();
    await stage.open({
      ...collector.env,
      OTEL_EXPORTER_OTLP_HEADERS: 'x-team=blue',
      OTEL_RESOURCE_ATTRIBUTES: 'deployment.environment.name=test',
    });
    stage.gateway.own(collector);
  });
  after(() => stage.gateway.close());

  it('puts a task’s span between the caller’s and the provider’s', async () => {
    const caller = newContext();
    const task = await stage.send('private words', {
      traceparent: caller.traceparent,
      tracestate: 'a=1',
    });
    const span = await collector.spanOf(task.id);
    expect(span).to.include({
      name: 'invoke_agent worker',
      traceId: caller.traceId,
      parentSpanId: caller.spanId,
    });
    expect(task).to.include({
      traceparent: `00-${span.traceId}-${span.spanId}-01`,
      tracestate: 'a=1',
    });
    expect(span.attributes).to.include({ 'legate.task.outcome': 'completed' });
    expect(span.resource).to.include({
      'service.name': 'legate',
      'deployment.environment.name': 'test',
    });
    await eventually(() =>
      expect(collector.spans.find((one) => one.parentSpanId === span.spanId)?.name).to.equal(
        'turn',
      ),
    );
    expect(collector.exports[0]?.path).to.equal('/v1/traces');
    expect(collector.exports[0]?.headers).to.include({ 'x-team': 'blue' });
    expect(JSON.stringify(collector.spans)).not.to.include('private words');
  });

  it('keeps a tree in one trace whether a provider forwards no header, its own or a foreign one', async () => {
    const root = await stage.send('hold');
    const own = newContext('01', String(root.traceparent).slice(3, 35));
    const foreign = newContext('00');
    const tasks = [
      root,
      await stage.delegate(root),
      await stage.delegate(root, { traceparent: own.traceparent }),
      await stage.delegate(root, { traceparent: foreign.traceparent }),
      await stage.delegate(root, { traceparent: 'nonsense' }),
    ];
    await stage.cancel(root);

    const spans = await Promise.all(tasks.map(({ id }) => collector.spanOf(id)));
    const top = spans[0]?.spanId;
    expect(spans.map((span) => span.traceId)).to.eql(tasks.map(() => own.traceId));
    expect(spans.map((span) => span.parentSpanId)).to.eql([undefined, top, own.spanId, top, top]);
    expect(spans[3]?.links.map((link) => link.traceId)).to.eql([foreign.traceId]);
  });

  it('marks a failed task, and shows a refused delegation under its parent', async () => {
    const root = await stage.send('hold');
    const failed = await collector.spanOf((await stage.delegate(root, {}, 'fail')).id);
    expect(failed.status.code).to.equal(2);
    await stage.delegate(root, { 'Legate-Scopes': 'pay:all' }).catch(() => {});
    await eventually(() => {
      const denial = collector.spans.find((span) => span.name === 'denied worker');
      expect(denial?.parentSpanId).to.equal(failed.parentSpanId);
      expect(denial?.attributes).to.include({ 'error.type': 'insufficient_scope' });
    });
  });

  it('follows a caller’s decision not to sample, through the whole tree', async () => {
    const caller = newContext('00');
    const root = await stage.send('hold', { traceparent: caller.traceparent });
    const child = await stage.delegate(root);
    await stage.cancel(root);
    expect(child.traceparent).to.match(new RegExp(`^00-${caller.traceId}-.{16}-00$`));
    await collector.spanOf((await stage.send('later')).id);
    expect(collector.spans.filter((span) => span.traceId === caller.traceId)).to.eql([]);
  });

  it('logs an outage of the collector once, and tasks go on', async () => {
    const logged = (text: string) => stage.gateway.logs.filter((line) => line.includes(text));
    collector.status = 400;
    for (const text of ['one', 'two']) await collector.spanOf((await stage.send(text)).id);
    collector.status = 200;
    await stage.send('three');
    await eventually(() => expect(logged('exported again')).to.have.length(1));
    expect(logged('cannot be exported')).to.have.length(1);
  });

  it('sends protobuf by default, and sends what is waiting at shutdown', async () => {
    const { OTEL_EXPORTER_OTLP_ENDPOINT } = collector.env;
    const other = await new Stage().open({ OTEL_EXPORTER_OTLP_ENDPOINT });
    const task = await other.send('hello');
    await other.gateway.close();
    const sent = collector.exports.find(({ body }) => body.includes(task.id));
    expect(sent?.headers['content-type']).to.equal('application/x-protobuf');
  });

  it('obeys OTEL_TRACES_SAMPLER', async () => {
    const other = await new Stage().open({ ...collector.env, OTEL_TRACES_SAMPLER: 'always_off' });
    const task = await other.send('hello');
    await other.gateway.close();
    expect(task.traceparent).to.match(/-00$/);
    expect(collector.exports.filter(({ body }) => body.includes(task.id))).to.eql([]);
  });
});

describeWithRedis('traces across replicas', () => {
  it('records one whole span when another replica ends the task', async () => {
    const collector = await startCollector();
    const stage = await new Stage().open(collector.env, redisBackend);
    stage.gateway.own(collector);
    try {
      const second = await stage.gateway.replica({
        env: { ...collector.env, OTEL_SERVICE_NAME: 'second' },
      });
      const caller = newContext();
      const root = await stage.send('hold', { traceparent: caller.traceparent });
      const child = await stage.delegate(root, {}, 'hold');
      const { body: ended } = await stage.cancel(root, second);
      await Promise.all([stage.gateway.stop(), second.stop()]);

      const span = await collector.spanOf(root.id);
      expect(span.resource).to.include({ 'service.name': 'second' });
      expect(root.traceparent).to.equal(`00-${caller.traceId}-${span.spanId}-01`);
      expect(span.parentSpanId).to.equal(caller.spanId);
      expect(span.startTimeUnixNano).to.equal(`${Date.parse(ended.createdAt)}000000`);
      expect(span.endTimeUnixNano).to.equal(`${Date.parse(ended.endedAt)}000000`);
      expect((await collector.spanOf(child.id)).parentSpanId).to.equal(span.spanId);
    } finally {
      await stage.gateway.close();
    }
  });
});

describe('trace context without an exporter', () => {
  const stage = new Stage();
  before(() => stage.open({}));
  after(() => stage.gateway.close());

  it('passes the caller’s context through the tree unchanged', async () => {
    const headers = { traceparent: newContext().traceparent, tracestate: 'a=1,b=2' };
    const root = await stage.send('hold', headers);
    expect(root).to.include(headers);
    expect(await stage.delegate(root)).to.include(headers);
    expect(await stage.delegate(root, { traceparent: newContext().traceparent })).to.include(
      headers,
    );
  });

  it('ignores a malformed traceparent, and its tracestate', async () => {
    const { traceId, spanId } = newContext();
    for (const traceparent of [
      'nonsense',
      `00-${'0'.repeat(32)}-${spanId}-01`,
      `00-${traceId}-${'0'.repeat(16)}-01`,
      `ff-${traceId}-${spanId}-01`,
      `00-${traceId}-${spanId}-01-more`,
      `00-${'A'.repeat(32)}-${spanId}-01`,
    ]) {
      const task = await stage.send('hello', { traceparent, tracestate: 'a=1' });
      expect(task, traceparent).to.include({ traceparent: undefined, tracestate: undefined });
    }
  });

  it('reads a later version as version 00, and drops an oversized tracestate', async () => {
    const { traceparent } = newContext();
    const headers = {
      traceparent: `01${traceparent.slice(2)}-more`,
      tracestate: `a=${'1'.repeat(600)}`,
    };
    expect(await stage.send('hello', headers)).to.include({ traceparent, tracestate: undefined });
  });
});
