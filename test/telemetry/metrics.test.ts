import { readFile } from 'node:fs/promises';
import { expect } from 'chai';
import { parse } from 'yaml';
import { LegateError } from '../../src/errors.js';
import type { Store } from '../../src/store/store.js';
import { expose } from '../../src/telemetry/exposition.js';
import { boundedLabel, Instruments } from '../../src/telemetry/instruments.js';
import { measureStore } from '../../src/telemetry/store-metrics.js';
import { request } from '../support/clients.js';
import { eventually, TestGateway, type Identity, type PublishedAgent } from '../support/gateway.js';
import { sqliteBackend } from '../support/stores.js';
import { scrape } from './scrape.js';

const METRICS_TOKEN = 'a-token-for-the-scraper';

describe('metrics', () => {
  let gateway: TestGateway;
  let user: Identity;
  let echo: PublishedAgent;

  before(async () => {
    gateway = await TestGateway.start(sqliteBackend, { metricsToken: METRICS_TOKEN });
    user = await gateway.user();
    echo = await gateway.agent('echo', {}, { executionAuth: { mode: 'platform_token' } });
  });
  after(() => gateway.close());

  it('opens to the admin key and the metrics token, and to nobody else', async () => {
    const statusFor = async (key?: string) => (await gateway.as(key)('GET', '/metrics')).status;
    const keys = [
      gateway.admin.key,
      METRICS_TOKEN,
      undefined,
      `${METRICS_TOKEN}x`,
      user.key,
      echo.key,
    ];
    expect(await Promise.all(keys.map(statusFor))).to.eql([200, 200, 401, 401, 403, 403]);
  });

  it('takes the metrics token on no other route', async () => {
    expect((await gateway.as(METRICS_TOKEN)('GET', '/api/tasks')).status).to.equal(401);
  });

  it('counts requests, tasks by outcome, turns, tokens and store calls', async () => {
    const client = await gateway.client('echo', user);
    for (const text of ['one', 'two', 'fail']) await client.send(text);

    await eventually(async () => {
      const { sum } = await scrape(gateway);
      const sends = { route: '/agents/{id}', operation: 'send' };
      expect(sum('legate_http_requests_total', { ...sends, status: 200 })).to.equal(3);
      expect(sum('legate_http_request_duration_seconds_count', sends)).to.equal(3);
      expect(sum('legate_tasks_started_total', { agent: 'echo', kind: 'brokered' })).to.equal(3);
      expect(sum('legate_tasks_ended_total', { outcome: 'completed' })).to.equal(2);
      expect(sum('legate_tasks_ended_total', { outcome: 'failed' })).to.equal(1);
      expect(sum('legate_turn_gateway_seconds_count')).to.equal(3);
      expect(sum('legate_turn_provider_seconds_count', { agent: 'echo' })).to.equal(3);
      expect(sum('legate_turn_provider_seconds_sum', { agent: 'echo' })).to.be.above(0);
      expect(sum('legate_tokens_issued_total', { requester: 'gateway' })).to.equal(3);
      expect(sum('legate_store_duration_seconds_count', { operation: 'commit' })).to.be.above(3);
    });
  });

  it('counts a denial, and an error that travels inside a 200', async () => {
    const greedy = await gateway.client('echo', user, { headers: { 'Legate-Scopes': 'pay:all' } });
    await greedy.send('hello').catch(() => {});
    await (await gateway.client('echo', user)).get('missing').catch(() => {});

    const { sum } = await scrape(gateway);
    expect(sum('legate_denials_total', { code: 'insufficient_scope' })).to.equal(1);
    expect(sum('legate_errors_total', { fault: 'caller', code: 'task_not_found' })).to.equal(1);
  });

  it('shows a stream for as long as it is open', async () => {
    const stream = (await gateway.client('echo', user)).stream('hold stream');
    await stream.next();
    expect((await scrape(gateway)).sum('legate_open_streams')).to.equal(1);
    echo.provider.open('stream');
    for await (const _ of stream);
    await eventually(async () =>
      expect((await scrape(gateway)).sum('legate_open_streams')).to.equal(0),
    );
  });

  it('makes no label out of what a stranger sends', async () => {
    const stranger = gateway.as(undefined);
    await stranger('GET', '/made-up-1?made-up-2');
    await stranger('PROPFIND', '/api/tasks');
    await stranger('POST', '/agents/made-up-3/', { jsonrpc: '2.0', id: 1, method: 'made-up-4' });
    await user.api('POST', '/agents/echo/', { jsonrpc: '2.0', id: 1, method: 'made-up-5' });

    const { text, sum } = await scrape(gateway);
    expect(text).not.to.match(/made-up|PROPFIND/);
    expect(sum('legate_http_requests_total', { route: '(other)' })).to.equal(2);
  });

  it('counts a takeover after a restart', async () => {
    const first = await TestGateway.start(sqliteBackend, { limits: { drainSeconds: 0.05 } });
    try {
      const { provider } = await first.agent('slow');
      const client = await first.client('slow', first.admin);
      await client.send(request('hold', {}, { returnImmediately: true }));
      await provider.reached();
      const second = await first.restart();
      await eventually(async () =>
        expect((await scrape(second)).sum('legate_takeovers_total')).to.equal(1),
      );
    } finally {
      await first.close();
    }
  });

  it('has every metric that the alert rules use, and documents every metric', async () => {
    const { text } = await scrape(gateway);
    const published = [...text.matchAll(/^# TYPE (\S+)/gm)].map(([, name]) => name);
    const rules: { expr: string }[] = parse(await readFile('deploy/alerts.yaml', 'utf8')).groups[0]
      .rules;
    const used = rules.flatMap(({ expr }) => expr.match(/\b(legate|nodejs)_\w+/g) ?? []);
    expect(used).to.include('legate_push_backlog');
    expect(published).to.include.members(used.map((name) => name.replace(/_bucket$/, '')));

    const manual = await readFile('docs/observability.md', 'utf8');
    expect(published.filter((name) => !manual.includes(`\`${name}\``))).to.eql([]);
  });
});

describe('instruments', () => {
  it('publishes cumulative buckets in seconds, with inclusive bounds', async () => {
    const instruments = new Instruments();
    const histogram = instruments.histogram({ name: 't', help: 'T.', labels: ['a'] }, [0.25, 1]);
    for (const ms of [250, 500, 4000]) histogram.observe(['x"y'], ms);
    expect((await expose(instruments)).text.split('\n').slice(2, -1)).to.eql([
      't_bucket{a="x\\"y",le="0.25"} 1',
      't_bucket{a="x\\"y",le="1"} 2',
      't_bucket{a="x\\"y",le="+Inf"} 3',
      't_sum{a="x\\"y"} 4.75',
      't_count{a="x\\"y"} 3',
    ]);
  });

  it('gives values past the bound one label, and keeps the earlier ones', () => {
    expect(['a', 'b', 'c', 'a', 'd'].map(boundedLabel(2))).to.eql([
      'a',
      'b',
      '(other)',
      'a',
      '(other)',
    ]);
  });

  it('counts a failed store call and passes its error on', async () => {
    const outage = new LegateError('store_unavailable', 'Down.');
    const fail = () => Promise.reject(outage);
    const store = {
      get: fail,
      commit: fail,
      range: fail,
      count: fail,
      readLog: fail,
    } as unknown as Store;
    const instruments = new Instruments();
    measureStore(instruments, store);
    expect(await store.get([]).catch((error: unknown) => error)).to.equal(outage);
    expect((await expose(instruments)).text).to.include(
      'legate_store_failures_total{operation="get"} 1',
    );
  });
});
