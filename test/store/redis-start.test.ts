import { inspect } from 'node:util';
import { expect } from 'chai';
import { ConfigError } from '../../src/errors.js';
import { createCertificates, describeWithOpenssl } from '../support/certificates.js';
import { describeWithRedis } from '../support/redis.js';
import { eventually, failure, listen, set, signal, useStores } from './fixtures.js';

const password = 'hunter2/#%';

describeWithRedis('opening a Redis store', () => {
  const { open, serve, logged } = useStores();

  async function expectRefusal(redisUrl: string, message: RegExp, startupWaitMs = 10_000) {
    const error = await failure(open({ redisUrl, startupWaitMs }));
    expect(error).to.be.instanceOf(ConfigError);
    expect(error.message).to.match(message);
    expect(inspect(error) + logged()).not.to.include('hunter');
  }

  it('says when the password is missing or wrong, or the database does not exist', async () => {
    const { port, url } = await serve({ password });
    await expectRefusal(`redis://127.0.0.1:${port}`, /needs a password/);
    await expectRefusal(`redis://:hunter3@127.0.0.1:${port}`, /refused the user name or password/);
    await expectRefusal(`${url}/16`, /no such database/);
  });

  it('works for a user with the documented ACL, and says when the ACL is too narrow', async () => {
    const rights = '+@read +@write +@scripting +@pubsub +@connection -@dangerous';
    const { port } = await serve({
      config: [
        `user legate on >hunter2 ~legate:* &legate:* ${rights} +info`,
        `user quiet on >hunter2 ~legate:* &legate:* ${rights}`,
        `user deaf on >hunter2 ~legate:* ${rights}`,
      ],
    });
    const as = (user: string) => `redis://${user}:hunter2@127.0.0.1:${port}`;
    const store = await open({ redisUrl: as('legate') });
    await Promise.all([(await listen(store, '{a}')).next(), signal(store, '{a}')]);
    expect(logged()).to.equal('');
    await open({ redisUrl: as('quiet') });
    expect(logged()).to.include('does not show its eviction policy');
    await expectRefusal(as('deaf'), /Widen the ACL/);
  });

  it('warns of an eviction policy that drops data, even with CONFIG disabled', async () => {
    const config = ['maxmemory-policy volatile-lru', 'rename-command CONFIG ""'];
    await open({ redisUrl: (await serve({ config })).url });
    expect(logged()).to.match(/eviction policy volatile-lru.*noeviction/);
  });

  it('records the format, and refuses a newer one', async () => {
    const server = await serve();
    await Promise.all([open({ redisUrl: server.url }), open({ redisUrl: server.url })]);
    expect(await server.call('GETSET', 'legate:store:{store}:format', 2)).to.equal('1');
    await expectRefusal(server.url, /format version 2.*Upgrade/);
  });

  it('waits for a Redis that starts late, but not for ever', async () => {
    const server = await serve({ password });
    await server.stop();
    await expectRefusal(server.url, /127\.0\.0\.1:\d+.*ECONNREFUSED.*Start it/, 300);
    const opening = open({ redisUrl: server.url });
    await eventually(() => logged().includes('Waiting for Redis'));
    await server.start();
    await (await opening).ping();
  });

  it('says when the URL names the wrong kind of server', async () => {
    const [single, node] = await Promise.all([serve(), serve({ cluster: true })]);
    const replica = await serve({ config: [`replicaof 127.0.0.1 ${single.port}`] });
    await expectRefusal(node.url, /redis\+cluster:/);
    await expectRefusal(single.url.replace('redis', 'redis+cluster'), /not a cluster/);
    await expectRefusal(`${single.url.replace('redis', 'redis+sentinel')}/main`, /not a sentinel/);
    await expectRefusal(replica.url, /replica.*primary/, 700);
  });

  it('keeps the keys and signals of each database and prefix apart', async () => {
    const { url } = await serve();
    const [writer, peer] = [await open({ redisUrl: url }), await open({ redisUrl: url })];
    await set(writer, '{a}', '1');
    for (const redisUrl of [`${url}/1`, `${url}?prefix=other`]) {
      const stranger = await open({ redisUrl });
      const [heard, unheard, own] = [
        await listen(peer, '{a}'),
        await listen(stranger, '{a}'),
        await listen(stranger, '{b}'),
      ];
      await Promise.all([heard.next(), signal(writer, '{a}')]);
      await Promise.all([own.next(), signal(stranger, '{b}')]);
      expect(unheard.wakes).to.equal(0);
      expect(await stranger.get(['{a}'])).to.deep.equal([undefined]);
    }
  });

  describeWithOpenssl('over TLS', () => {
    it('uses a password, a private authority and a client certificate', async () => {
      const certificates = createCertificates();
      const { url } = await serve({ password, tls: { certificates, clientAuth: true } });
      const store = await open({ redisUrl: url });
      await Promise.all([(await listen(store, '{a}')).next(), signal(store, '{a}')]);

      await expectRefusal(url.replace(/\?.*/, ''), /not trusted.*\?ca=/);
      await expectRefusal(url.replace(/&.*/, ''), /client certificate/);
      await expectRefusal(`${url}&servername=other.example`, /another name/);
      await expectRefusal(url.replace('client.key', 'server.key'), /cannot be used/);
      await expectRefusal(url.replace('rediss', 'redis').replace(/\?.*/, ''), /needs TLS/, 300);
    });

    it('says when the server may not speak TLS', async () => {
      const { url } = await serve();
      await expectRefusal(url.replace('redis', 'rediss'), /speaks? TLS/, 300);
    });
  });
});
