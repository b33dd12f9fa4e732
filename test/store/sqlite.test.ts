import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import Libsql from 'libsql';
import { ConfigError } from '../../src/errors.js';
import { openDatabase } from '../../src/store/sqlite/database.js';
import { GroupCommit } from '../../src/store/sqlite/group-commit.js';
import { READS } from '../../src/store/sqlite/reader.js';
import { WRITES } from '../../src/store/sqlite/writer.js';
import type { Write } from '../../src/store/store.js';
import { temporaryFolder } from '../support/machine.js';
import { eventually, failure, set, useStores } from './fixtures.js';

const HOLDER = `
  import { openStore } from '${new URL('../../src/store/open.ts', import.meta.url).href}';
  const store = await openStore({ dataDir: process.argv[1], logger: console, timeoutMs: 1000 });
  await store.commit({ writes: [{ op: 'set', key: '{a}', value: 'acknowledged' }] });
  console.log('committed');
  process.stdin.resume();
`;

describe('the SQLite store', () => {
  const { open } = useStores();

  it('keeps its folder and files from other users', async () => {
    const dataDir = join(temporaryFolder(), 'new', 'folder');
    await set(await open({ dataDir }), '{a}', '1');
    const files = readdirSync(dataDir);
    expect(files).to.include.members(['legate.db', 'legate.db-wal']);
    for (const file of files) expect(statSync(join(dataDir, file)).mode & 0o777).to.equal(0o600);
    expect(statSync(dataDir).mode & 0o777).to.equal(0o700);
  });

  it('refuses a second process, and takes over all commits of a killed one', async () => {
    const dataDir = temporaryFolder();
    const args = ['--import', 'tsx', '--input-type=module', '--eval', HOLDER, dataDir];
    const holder = spawn(process.execPath, args, { stdio: ['pipe', 'pipe', 'inherit'] });
    const exited = once(holder, 'exit');
    try {
      await Promise.race([once(holder.stdout, 'data'), exited]);
      const error = await failure(open({ dataDir }));
      expect(error).to.be.instanceOf(ConfigError);
      expect(error.message).to.match(/Another Legate process.*LEGATE_DATA_DIR/);
    } finally {
      holder.kill('SIGKILL');
      await exited;
    }
    expect(await (await open({ dataDir })).get(['{a}'])).to.deep.equal(['acknowledged']);
  });

  it('refuses a newer format', async () => {
    const dataDir = temporaryFolder();
    const db = new Libsql(join(dataDir, 'legate.db'));
    db.exec('PRAGMA user_version = 2');
    db.close();
    expect((await failure(open({ dataDir }))).message).to.match(/format version 2.*Upgrade/);
  });

  it('refuses a file that is not a database, and leaves it alone', async () => {
    const dataDir = temporaryFolder();
    const text = 'not a database '.repeat(100);
    writeFileSync(join(dataDir, 'legate.db'), text);
    expect(await failure(open({ dataDir }))).to.be.instanceOf(ConfigError);
    expect(readFileSync(join(dataDir, 'legate.db'), 'utf8')).to.equal(text);
  });

  it('hides expired keys at once, and deletes them in the background', async () => {
    let time = 1000;
    const dataDir = temporaryFolder();
    const store = await open({ dataDir, now: () => time });
    const before = Array.from({ length: 150 }, (_, n): Write[] => [
      { op: 'append', key: `{${n}}log`, entries: ['x'], ttlMs: 10 },
      { op: 'index', key: `{${n}}index`, member: 'x', score: 1, ttlMs: 10 },
    ]).flat();
    await store.commit({ before, writes: [{ op: 'set', key: '{kept}', value: '1', ttlMs: 11 }] });
    time += 10;
    expect(await store.readLog('{0}log')).to.deep.equal([]);

    const db = new Libsql(join(dataDir, 'legate.db'));
    const rows = (table: string) => db.prepare(`SELECT 1 FROM ${table}`).all().length;
    await eventually(() => rows('keys') === 1);
    expect([rows('entries'), rows('members')]).to.deep.equal([0, 0]);
    db.close();
  });

  it('fails a whole group when the disk is full, and works again afterwards', async () => {
    const database = openDatabase(temporaryFolder());
    const { db } = database;
    const group = new GroupCommit(db);
    const insert = (key: string, bytes: number) =>
      group.write(() => db.prepare(WRITES.create).run([key, 'value', null, 'x'.repeat(bytes)]));
    db.exec('PRAGMA max_page_count = 20');
    const errors = await Promise.all([failure(insert('small', 1)), failure(insert('large', 1e6))]);
    for (const error of errors) expect(error).to.include({ code: 'store_unavailable' });
    await insert('later', 1);
    expect(db.prepare('SELECT key FROM keys').raw().all()).to.deep.equal([['later']]);
    database.close();
  });

  it('plans every statement without a scan or a sort', () => {
    const database = openDatabase(temporaryFolder());
    const planOf = (sql: string) =>
      JSON.stringify(database.db.prepare(`EXPLAIN QUERY PLAN ${sql}`).raw().all());
    for (const sql of Object.values({ ...READS, ...WRITES })) {
      expect(planOf(sql), sql).not.to.match(/SCAN|TEMP B-TREE/);
    }
    expect(planOf(READS.upFrom)).to.include('(score,member)>(?,?)');
    expect(planOf(READS.downFrom)).to.include('(score,member)<(?,?)');
    database.close();
  });
});
