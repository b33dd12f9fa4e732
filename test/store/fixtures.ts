import { setTimeout as sleep } from 'node:timers/promises';
import { pino } from 'pino';
import { hasCode } from '../../src/errors.js';
import type { ListableStore } from '../../src/store/adapter.js';
import { openStore, type StoreOptions } from '../../src/store/open.js';
import type { Store } from '../../src/store/store.js';
import { temporaryFolder } from '../support/machine.js';
import { startRedis, type RedisServer, type RedisServerOptions } from '../support/redis.js';

/** Opens stores and starts servers that end with each test of the enclosing suite. */
export function useStores() {
  const stores: Store[] = [];
  const servers: RedisServer[] = [];
  const log: string[] = [];
  const logger = pino({ level: 'debug' }, { write: (line) => log.push(line) });
  afterEach(async () => {
    await Promise.all(stores.splice(0).map((store) => store.close()));
    await Promise.all(servers.splice(0).map((server) => server.stop()));
    log.length = 0;
  });
  return {
    logged: () => log.join(''),
    open: async (options: Partial<StoreOptions> = {}): Promise<ListableStore> => {
      const dataDir = options.dataDir ?? temporaryFolder();
      const store = await openStore({ logger, timeoutMs: 5000, ...options, dataDir });
      stores.push(store);
      return store;
    },
    serve: async (options?: RedisServerOptions): Promise<RedisServer> => {
      const server = await startRedis(options);
      servers.push(server);
      return server;
    },
  };
}

export async function failure(attempt: Promise<unknown>): Promise<Error> {
  return attempt.then(
    () => Promise.reject(new Error('Expected a rejection.')),
    (error: Error) => error,
  );
}

/** Polls for what announces itself by no event, through any outage of the store. */
export async function eventually(check: () => Promise<boolean> | boolean): Promise<void> {
  for (let attempt = 0; attempt < 750; attempt++) {
    try {
      if (await check()) return;
    } catch (error) {
      if (!hasCode(error, 'store_unavailable')) throw error;
    }
    await sleep(20);
  }
  throw new Error(`Never true: ${String(check)}`);
}

export async function set(store: Store, key: string, value: string, ttlMs?: number) {
  return store.commit({ writes: [{ op: 'set', key, value, ttlMs }] });
}

export async function signal(store: Store, key: string) {
  return store.commit({ writes: [{ op: 'signal', key }] });
}

/** Watches a channel, counting its wakes. `next` resolves at the first wake after it is called. */
export async function listen(store: Store, channel: string) {
  let notify = () => {};
  const listener = {
    wakes: 0,
    next: () => new Promise<void>((resolve) => (notify = resolve)),
    stop: () => {},
  };
  listener.stop = await store.watch(channel, () => {
    listener.wakes += 1;
    notify();
  });
  return listener;
}
