import { chmodSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import Libsql from 'libsql';
import { ConfigError } from '../../errors.js';
import { checkFormat, FORMAT_VERSION } from '../adapter.js';

export type Database = Libsql.Database;

const SCHEMA = `
  CREATE TABLE keys (
    id INTEGER PRIMARY KEY,
    key TEXT NOT NULL UNIQUE,
    kind TEXT NOT NULL,
    expires_at INTEGER,
    value TEXT
  );
  CREATE INDEX keys_by_expiry ON keys (expires_at) WHERE expires_at IS NOT NULL;

  CREATE TABLE members (
    key_id INTEGER NOT NULL,
    member TEXT NOT NULL,
    score INTEGER NOT NULL,
    PRIMARY KEY (key_id, member)
  ) WITHOUT ROWID;
  CREATE INDEX members_by_score ON members (key_id, score, member);

  CREATE TABLE entries (
    key_id INTEGER NOT NULL,
    position INTEGER NOT NULL,
    entry TEXT NOT NULL,
    UNIQUE (key_id, position)
  );

  CREATE TRIGGER drop_contents AFTER DELETE ON keys WHEN old.kind <> 'value' BEGIN
    DELETE FROM members WHERE key_id = old.id;
    DELETE FROM entries WHERE key_id = old.id;
  END;
  PRAGMA user_version = ${FORMAT_VERSION};
`;

const SETTINGS = `
  PRAGMA journal_mode = WAL;
  PRAGMA synchronous = FULL;
  PRAGMA fullfsync = ON;
  PRAGMA temp_store = MEMORY;
  PRAGMA journal_size_limit = ${64 * 1024 * 1024};
`;

export interface OpenDatabase {
  db: Database;
  close(): void;
}

/** Opens the data folder's database for this process alone, creating it if need be. */
export function openDatabase(dataDir: string): OpenDatabase {
  const folder = resolve(dataDir);
  let lock: Database | undefined;
  let db: Database | undefined;
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    // The operating system drops this lock when its process dies. It has a file of its own because
    // libsql keeps a connection open until its prepared statements are garbage collected.
    lock = openPrivately(join(folder, 'legate.lock'));
    lock.exec('PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE');
    db = openPrivately(join(folder, 'legate.db'));
    prepareSchema(db, folder);
  } catch (error) {
    db?.close();
    lock?.close();
    throw explain(error, folder);
  }
  const close = () => {
    try {
      db.exec('PRAGMA wal_checkpoint(TRUNCATE)');
    } finally {
      db.close();
      lock.close();
    }
  };
  return { db, close };
}

function openPrivately(path: string): Database {
  // Closing any descriptor of a file drops the process's locks on it, so an existing file is not
  // opened here. SQLite gives its side files the mode of the main one.
  if (existsSync(path)) chmodSync(path, 0o600);
  else writeFileSync(path, '', { flag: 'a', mode: 0o600 });
  return new Libsql(path);
}

function prepareSchema(db: Database, folder: string): void {
  const [version] = db.prepare('PRAGMA user_version').raw().get([]) as [number];
  if (version !== 0) checkFormat(version, `The store in ${folder}`);
  db.exec(SETTINGS);
  if (version === 0) db.exec(`BEGIN; ${SCHEMA} COMMIT`);
}

function explain(error: unknown, folder: string): unknown {
  if (error instanceof ConfigError || !(error instanceof Error)) return error;
  if ('code' in error && error.code === 'SQLITE_BUSY') {
    return new ConfigError(
      `Another Legate process is using ${folder}. Stop it, set LEGATE_DATA_DIR to another folder, or set REDIS_URL to run several replicas.`,
    );
  }
  return new ConfigError(
    `Cannot open the store in ${folder}: ${error.message}. Set LEGATE_DATA_DIR to a writable folder on a local disk, or restore a damaged legate.db from a backup.`,
  );
}
