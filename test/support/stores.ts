import { temporaryFolder } from './machine.js';
import { describeWithRedis, startRedis, type RedisServer } from './redis.js';

/** Where a store lives, in the form that `openStore` takes. */
export interface StoreLocation {
  dataDir: string;
  redisUrl?: string;
}

export interface Backend {
  name: 'sqlite' | 'redis';
  /** A new empty store, which no other shares keys or signals with. */
  fresh(): Promise<StoreLocation>;
}

const DATABASES = 4096;

let sharedServer: Promise<RedisServer> | undefined;
let nextDatabase = 0;

export const sqliteBackend: Backend = {
  name: 'sqlite',
  fresh: async () => ({ dataDir: temporaryFolder() }),
};

/** All of its stores are on one server. A test that stops or pauses Redis starts its own. */
export const redisBackend: Backend = {
  name: 'redis',
  async fresh() {
    sharedServer ??= startRedis({ config: [`databases ${DATABASES}`] });
    const { url } = await sharedServer;
    return { dataDir: temporaryFolder(), redisUrl: `${url}/${nextDatabase++}` };
  },
};

/** Declares a suite once for each store. */
export function forEachStore(
  title: string,
  suite: (this: Mocha.Suite, backend: Backend) => void,
): void {
  describe(`${title} (sqlite)`, function () {
    suite.call(this, sqliteBackend);
  });
  describeWithRedis(`${title} (redis)`, function () {
    suite.call(this, redisBackend);
  });
}
