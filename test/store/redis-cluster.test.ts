import { expect } from 'chai';
import { createCertificates, hasOpenssl } from '../support/certificates.js';
import { temporaryFolder } from '../support/machine.js';
import { startCluster, type RedisCluster } from '../support/redis-cluster.js';
import { describeWithRedis } from '../support/redis.js';
import { storeContract } from './contract.js';
import { eventually, failure, listen, set, signal, useStores } from './fixtures.js';
import { contentsOf, exportText, fillWithSample, importText } from './sample.js';

describeWithRedis('a store on Redis Cluster', () => {
  const { open } = useStores();
  let cluster: RedisCluster;
  let stores = 0;
  const freshUrl = () =>
    `${cluster.url}${cluster.url.includes('?') ? '&' : '?'}prefix=p${++stores}`;
  before(async () => {
    const tls = hasOpenssl() ? { certificates: createCertificates() } : undefined;
    cluster = await startCluster({ password: 'secret', tls });
  });
  after(() => cluster.stop());

  describe('the store contract', () => {
    storeContract(async () => ({ dataDir: temporaryFolder(), redisUrl: freshUrl() }));
  });

  it('says when the password is wrong', async () => {
    const error = await failure(open({ redisUrl: freshUrl().replace('secret', 'wrong') }));
    expect(error.message).to.include('refused the user name or password');
  });

  it('imports to and exports from every node', async () => {
    const [source, middle, target] = [
      await open(),
      await open({ redisUrl: freshUrl() }),
      await open(),
    ];
    await fillWithSample(source);
    await importText(middle, await exportText(source));
    await importText(target, await exportText(middle));
    expect(await contentsOf(target)).to.deep.equal(await contentsOf(source));
  });

  it('writes nothing if before fails, and reports success if only after does', async () => {
    const store = await open({ redisUrl: freshUrl() });
    const full = await cluster.ownerOf('{b}');
    const [here, there] = [
      { op: 'set', key: '{a}', value: '1' },
      { op: 'set', key: '{b}', value: '1' },
    ] as const;
    await full.call('CONFIG', 'SET', 'maxmemory', 1);
    try {
      const error = await failure(store.commit({ before: [there], writes: [here] }));
      expect(error).to.include({ code: 'store_unavailable' });
      expect(await store.get(['{a}'])).to.deep.equal([undefined]);
      expect(await store.commit({ writes: [here], after: [there] })).to.include({ ok: true });
      expect(await store.get(['{a}', '{b}'])).to.deep.equal(['1', undefined]);
    } finally {
      await full.call('CONFIG', 'SET', 'maxmemory', 0);
    }
  });

  // Last, since it takes a node away.
  describe('when a primary dies', () => {
    it('follows a failover of the node that it listens on, resending nothing', async () => {
      // This is the first node of the URL.
      const primary = await cluster.ownerOf('{b}');
      const replica = await cluster.addReplica(primary);
      const store = await open({ redisUrl: freshUrl(), timeoutMs: 60_000 });
      const listener = await listen(store, '{b}');
      await set(store, '{b}', 'replicated');
      const offset = /master_repl_offset:(\d+)/;
      const offsetOf = async (node: typeof primary) =>
        Number(offset.exec(String(await node.call('INFO', 'replication')))?.[1]);
      const written = await offsetOf(primary);
      await eventually(async () => (await offsetOf(replica)) >= written);

      primary.pause();
      const inFlight = failure(set(store, '{b}', 'in flight'));
      await Promise.all([listener.next(), primary.stop()]);
      expect(await inFlight).to.include({ code: 'store_unavailable' });
      await eventually(async () => (await set(store, '{b}new', '1')).ok);
      expect(await store.get(['{b}'])).to.deep.equal(['replicated']);
      await Promise.all([listener.next(), signal(store, '{b}')]);
    });
  });
});
