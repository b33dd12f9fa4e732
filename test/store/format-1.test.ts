import { copyFileSync, createReadStream } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import type { Store } from '../../src/store/store.js';
import { importStore } from '../../src/store/transfer.js';
import { temporaryFolder } from '../support/machine.js';
import { describeWithRedis } from '../support/redis.js';
import { useStores } from './fixtures.js';

/** These files stand for what operators have on disk, so they are never regenerated. */
const snapshot = (name: string) => fileURLToPath(new URL(`format-1/${name}`, import.meta.url));

async function expectSnapshotData(store: Store): Promise<void> {
  expect(await store.get(['{a}value', '{a}counter'])).to.deep.equal(['ünï', '41']);
  expect(await store.range('{a}index', { limit: 9 })).to.deep.equal([{ member: 'm', score: 7 }]);
  await store.commit({ writes: [{ op: 'append', key: '{a}log', entries: ['three'] }] });
  expect(await store.readLog('{a}log')).to.deep.equal(['one', 'two', 'three']);
}

describe('data of format version 1', () => {
  const { open, serve } = useStores();

  it('opens from a SQLite file', async () => {
    const dataDir = temporaryFolder();
    copyFileSync(snapshot('legate.db'), join(dataDir, 'legate.db'));
    await expectSnapshotData(await open({ dataDir }));
  });

  it('imports from an export', async () => {
    const store = await open();
    await importStore(store, createReadStream(snapshot('export.jsonl')));
    await expectSnapshotData(store);
  });

  describeWithRedis('in Redis', () => {
    it('opens from an RDB file', async () => {
      const server = await serve();
      copyFileSync(snapshot('dump.rdb'), join(server.dir, 'dump.rdb'));
      await server.restart();
      await expectSnapshotData(await open({ redisUrl: server.url }));
    });
  });
});
