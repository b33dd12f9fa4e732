import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';
import { inspect } from 'node:util';
import { expect } from 'chai';
import { Redis } from 'ioredis';
import { createClient, ignoreFurtherErrors } from '../../src/store/redis/clients.js';
import { parseRedisUrl } from '../../src/store/redis/url.js';
import { describeWithRedis } from '../support/redis.js';
import { eventually, failure, listen, set, signal, useStores } from './fixtures.js';

const UNAVAILABLE = { code: 'store_unavailable' };

describeWithRedis('a Redis store under faults', () => {
  const { open, serve } = useStores();

  it('refuses calls while Redis is down, and recovers with its data and watches', async () => {
    const server = await serve({ aof: true });
    // Longer than the test may take, so that the refusals cannot be timeouts.
    const store = await open({ redisUrl: server.url, timeoutMs: 600_000 });
    await set(store, '{a}', 'before');
    const listener = await listen(store, '{a}');
    await server.stop();
    const calls = [
      set(store, '{a}', 'during'),
      store.get(['{a}']),
      store.ping(),
      listen(store, '{b}'),
    ];
    for (const error of await Promise.all(calls.map(failure)))
      expect(error).to.include(UNAVAILABLE);

    await Promise.all([listener.next(), server.start()]);
    await eventually(async () => (await store.get(['{a}']))[0] === 'before');
    await server.until(/\{a\}/, 'PUBSUB', 'CHANNELS');
    await Promise.all([listener.next(), signal(store, '{a}')]);
  });

  it('refuses a watch that waits for its connection, as soon as Redis is gone', async () => {
    const server = await serve();
    const store = await open({ redisUrl: server.url, timeoutMs: 600_000 });
    await listen(store, '{a}');
    const admin = new Redis(server.url, { retryStrategy: null, protocol: 2 });
    // The connection for commands stays, and the one for watches cannot come back.
    await admin.config('SET', 'maxclients', 1);
    await admin.client('KILL', 'TYPE', 'pubsub');
    await eventually(async () => /rejected_connections:[1-9]/.test(await admin.info('stats')));
    admin.disconnect();
    const watch = failure(listen(store, '{b}'));
    await server.stop();
    expect(await watch).to.include(UNAVAILABLE);
  });

  it('outlives a socket that reports two errors, as one with TLS can', async () => {
    const client = createClient(parseRedisUrl((await serve()).url), 5000);
    ignoreFurtherErrors(client.on('error', () => {}));
    try {
      await new Promise((resolve) => client.once('ready', resolve));
      const { stream } = client;
      stream.emit('error', new Error('first'));
      expect(() => stream.emit('error', new Error('second'))).not.to.throw();
    } finally {
      client.disconnect();
    }
  });

  it('wakes watchers only when a restarted Redis has loaded its data', async () => {
    const slowLoad = ['key-load-delay 5000', 'loading-process-events-interval-bytes 1024'];
    const server = await serve({ config: [...slowLoad, 'rdbcompression no'] });
    const store = await open({ redisUrl: server.url, timeoutMs: 1000 });
    const value = 'x'.repeat(1024);
    await Promise.all(Array.from({ length: 100 }, (_, n) => set(store, `{${n}}`, value)));
    await server.call('SAVE');
    const read = (await listen(store, '{a}')).next().then(() => store.get(['{99}']));
    const [values] = await Promise.all([read, server.restart()]);
    expect(values).to.deep.equal([value]);
  });

  it('times out while Redis is frozen, and recovers when it thaws', async () => {
    const server = await serve();
    const store = await open({ redisUrl: server.url, timeoutMs: 400 });
    const listener = await listen(store, '{a}');
    server.pause();
    const calls = [store.get(['{a}']), set(store, '{a}', '1'), listen(store, '{b}')];
    for (const error of await Promise.all(calls.map(failure)))
      expect(error).to.include(UNAVAILABLE);
    await eventually(async () => /no connection/.test(inspect(await failure(store.ping()))));

    const woken = listener.next();
    server.resume();
    await woken;
    await eventually(async () => (await set(store, '{a}', '2')).ok);
  });

  it('does not take a pause of its own process for an outage', async () => {
    const store = await open({ redisUrl: (await serve()).url, timeoutMs: 400 });
    const pending = set(store, '{a}', '1');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500);
    expect(await pending).to.include({ ok: true });
  });

  it('does not resend a commit whose reply was lost', async () => {
    const server = await serve();
    const proxy = createServer((near) => {
      const far = connect(server.port, '127.0.0.1');
      let doomed = false;
      near.on('data', (data) => (doomed ||= data.includes('"INCRBY"'))).pipe(far);
      far.on('data', (data) => (doomed ? near.destroy() : near.write(data)));
      near.on('error', () => {}).on('close', () => far.destroy());
      far.on('error', () => {}).on('close', () => near.destroy());
    });
    await once(proxy.listen(0, '127.0.0.1').unref(), 'listening');
    const store = await open({
      redisUrl: `redis://127.0.0.1:${(proxy.address() as AddressInfo).port}`,
    });
    const lost = store.commit({ writes: [{ op: 'increment', key: '{a}', by: 1 }] });
    expect(await failure(lost)).to.include(UNAVAILABLE);
    await eventually(async () => (await set(store, '{b}', '1')).ok);
    expect(await store.get(['{a}'])).to.deep.equal(['1']);
    proxy.close();
  });

  it('loads its scripts again when Redis has forgotten them', async () => {
    const server = await serve();
    const store = await open({ redisUrl: server.url });
    await server.call('SCRIPT', 'FLUSH');
    const add = () => store.commit({ writes: [{ op: 'increment', key: '{a}', by: 1 }] });
    await Promise.all([add(), add(), add()]);
    expect(await store.get(['{a}'])).to.deep.equal(['3']);
  });

  it('refuses whole commits when Redis is full, but still reads and deletes', async () => {
    const server = await serve();
    const store = await open({ redisUrl: server.url });
    await set(store, '{a}', '1');
    await server.call('CONFIG', 'SET', 'maxmemory', 1);
    const error = await failure(set(store, '{a}', 'confidential'));
    expect(error).to.include(UNAVAILABLE);
    expect(inspect(error, { depth: 9 }))
      .to.include('OOM')
      .and.not.include('confidential');
    expect(await store.get(['{a}'])).to.deep.equal(['1']);
    expect(await store.commit({ writes: [{ op: 'delete', key: '{a}' }] })).to.include({ ok: true });
  });

  it('stops reading from a server that has become a replica', async () => {
    const [server, other] = await Promise.all([serve(), serve()]);
    const store = await open({ redisUrl: server.url, timeoutMs: 800 });
    await server.call('REPLICAOF', '127.0.0.1', other.port);
    await eventually(() =>
      store.ping().then(
        () => false,
        () => true,
      ),
    );
    await server.call('REPLICAOF', 'NO', 'ONE');
    await eventually(async () => (await set(store, '{a}', '1')).ok);
  });

  it('spends one command on a commit or a read, and one connection on all watches', async () => {
    const server = await serve();
    const store = await open({ redisUrl: server.url });
    const listeners = await Promise.all(['{a}', '{b}', '{c}'].map((key) => listen(store, key)));
    expect(
      String(await server.call('CLIENT', 'LIST', 'TYPE', 'pubsub')).match(/ sub=\d+/g),
    ).to.deep.equal([' sub=3']);
    await server.call('CONFIG', 'RESETSTAT');
    await store.commit({
      before: [{ op: 'index', key: '{b}', member: 'm', score: 1 }],
      writes: [{ op: 'set', key: '{a}', value: '1' }],
      after: [{ op: 'increment', key: '{c}', by: 1 }],
    });
    await store.get(['{a}', '{c}']);
    const stats = String(await server.call('INFO', 'commandstats'));
    expect(stats).to.include('evalsha:calls=1,').and.include('mget:calls=1,');
    for (const listener of listeners) listener.stop();
    await server.until(/^$/, 'PUBSUB', 'CHANNELS');
  });
});
