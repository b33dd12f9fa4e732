import { ConfigError } from '../errors.js';
import type { AdapterOptions, ListableStore } from './adapter.js';
import { UNFINISHED_IMPORT_KEY } from './dump.js';

export interface StoreOptions extends AdapterOptions {
  /** Selects Redis. Without it the store is a SQLite file in `dataDir`. */
  redisUrl?: string;
  dataDir: string;
  /** How long to wait for a Redis that is not up yet. Default 10 seconds. */
  startupWaitMs?: number;
}

/** Opens the configured store, or throws a `ConfigError` that says what to change. */
export async function openStore(options: StoreOptions): Promise<ListableStore> {
  const store = await openAdapter(options);
  try {
    const [unfinished] = await store.get([UNFINISHED_IMPORT_KEY]);
    if (unfinished === undefined) return store;
    throw new ConfigError(
      'An import into this store has not finished. If it was interrupted, empty the store and import again.',
    );
  } catch (error) {
    await store.close();
    throw error;
  }
}

async function openAdapter(options: StoreOptions): Promise<ListableStore> {
  const { redisUrl, startupWaitMs = 10_000 } = options;
  if (redisUrl) {
    const { openRedisStore } = await import('./redis/open.js');
    return openRedisStore({ ...options, redisUrl, startupWaitMs });
  }
  const { SqliteStore } = await import('./sqlite/store.js');
  return new SqliteStore(options);
}
