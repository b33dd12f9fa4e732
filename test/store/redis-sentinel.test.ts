import { expect } from 'chai';
import { createCertificates, hasOpenssl } from '../support/certificates.js';
import { describeWithRedis } from '../support/redis.js';
import { eventually, failure, listen, set, signal, useStores } from './fixtures.js';

describeWithRedis('a Redis store behind Sentinel', () => {
  const { open, serve } = useStores();

  it('follows a failover from a frozen primary, with its data and watches', async () => {
    const tls = hasOpenssl() ? { certificates: createCertificates() } : undefined;
    const secured = { password: 'data', tls };
    const primary = await serve(secured);
    const replica = await serve({
      ...secured,
      config: [`replicaof 127.0.0.1 ${primary.port}`, 'masterauth data'],
    });
    await primary.until(/state=online/, 'INFO', 'replication');
    const sentinel = await serve({
      sentinel: true,
      password: 'watch',
      tls,
      config: [
        `sentinel monitor main 127.0.0.1 ${primary.port} 1`,
        'sentinel auth-pass main data',
        'sentinel down-after-milliseconds main 500',
        'sentinel failover-timeout main 2000',
      ],
    });
    const [scheme, query] = tls ? ['rediss', `ca=${tls.certificates.caFile}`] : ['redis', ''];
    const base = `${scheme}+sentinel://:data@127.0.0.1:${sentinel.port}/main/3?${query}`;
    expect((await failure(open({ redisUrl: base }))).message).to.include('sentinelPassword');

    const store = await open({ redisUrl: `${base}&sentinelPassword=watch`, timeoutMs: 1000 });
    const listener = await listen(store, '{a}');
    await set(store, '{a}', 'replicated');
    await replica.until(/db3:keys=2/, 'INFO', 'keyspace');
    await sentinel.until(/master-link-status,ok/, 'SENTINEL', 'REPLICAS', 'main');

    const woken = listener.next();
    primary.pause();
    await woken;
    await eventually(async () => (await set(store, '{b}', 'new')).ok);
    expect(await store.get(['{a}', '{b}'])).to.deep.equal(['replicated', 'new']);
    await replica.until(/\{a\}/, 'PUBSUB', 'CHANNELS');
    await Promise.all([listener.next(), signal(store, '{a}')]);
  });
});
