import { existsSync } from 'node:fs';
import { open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Option, type Command } from 'commander';
import { DEFAULTS } from '../config/settings.js';
import type { ListableStore } from '../store/adapter.js';
import { examples, fileError } from './arguments.js';
import { usageError } from './exit.js';
import { note } from './output.js';

interface BackupOptions {
  dataDir: string;
}

const SECRET_ADVICE =
  'Credentials and signing keys in an export are encrypted with LEGATE_SECRET, which is not in it.';

export function register(program: Command): void {
  storeCommand(program, 'export <file>')
    .summary('write the whole store to a file')
    .description(
      'Write the whole store to a new file, or to standard output for "-". Stop every gateway ' +
        `first: an export of a store that is changing is not consistent. ${SECRET_ADVICE}`,
    )
    .addHelpText(
      'after',
      examples('legate export backup.jsonl', 'legate export - | gzip >backup.gz'),
    )
    .action(exportTo);

  storeCommand(program, 'import <file>')
    .summary('fill an empty store from an export')
    .description(
      `Fill an empty store from an export, or from standard input for "-". ${SECRET_ADVICE}`,
    )
    .addHelpText('after', examples('REDIS_URL=redis://localhost:6379 legate import backup.jsonl'))
    .action(importFrom);
}

function storeCommand(program: Command, usage: string): Command {
  const dataDir = new Option('--data-dir <folder>', 'the SQLite store, unless REDIS_URL is set');
  return program.command(usage).addOption(dataDir.env('LEGATE_DATA_DIR').default(DEFAULTS.dataDir));
}

async function exportTo(path: string, options: BackupOptions): Promise<void> {
  const { dataDir } = options;
  // Opening would create a store, and a mistyped folder would yield an empty backup.
  if (!process.env.REDIS_URL && !existsSync(join(dataDir, 'legate.db'))) {
    throw usageError(`There is no store in ${dataDir}. Set --data-dir or REDIS_URL.`);
  }
  const { exportStore } = await import('../store/transfer.js');
  const { keys } = await withStore(options, async (store) => {
    if (path === '-') return exportStore(store, process.stdout);
    const file = await open(path, 'wx', 0o600).catch((error: unknown) => {
      throw fileError('create', path, error);
    });
    try {
      return await exportStore(store, file.createWriteStream({ flush: true }));
    } catch (error) {
      await rm(path);
      throw error;
    }
  });
  note(`Exported ${keys} keys from ${storeName(options)}.\n${SECRET_ADVICE}`);
}

async function importFrom(path: string, options: BackupOptions): Promise<void> {
  const { importStore } = await import('../store/transfer.js');
  const file =
    path === '-'
      ? undefined
      : await open(path).catch((error: unknown) => {
          throw fileError('read', path, error);
        });
  const { keys, expired } = await withStore(options, (store) =>
    importStore(store, file?.createReadStream() ?? process.stdin),
  ).finally(() => file?.close());
  note(`Imported ${keys} keys into ${storeName(options)}; ${expired} had expired.`);
  note('Start the gateway with the LEGATE_SECRET of the store that was exported.');
}

async function withStore<Result>(
  { dataDir }: BackupOptions,
  use: (store: ListableStore) => Promise<Result>,
): Promise<Result> {
  const [{ openStore }, { pino }] = await Promise.all([import('../store/open.js'), import('pino')]);
  const logger = pino({ level: 'warn' }, process.stderr);
  const store = await openStore({
    redisUrl: process.env.REDIS_URL,
    dataDir,
    logger,
    timeoutMs: 30_000,
  });
  try {
    return await use(store);
  } finally {
    await store.close();
  }
}

function storeName({ dataDir }: BackupOptions): string {
  return process.env.REDIS_URL ? 'Redis' : dataDir;
}
