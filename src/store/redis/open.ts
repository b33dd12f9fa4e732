import { setTimeout as sleep } from 'node:timers/promises';
import { createSecureContext } from 'node:tls';
import type { Redis } from 'ioredis';
import type { Logger } from 'pino';
import { ConfigError } from '../../errors.js';
import { checkFormat, FORMAT_VERSION, type AdapterOptions } from '../adapter.js';
import { hello } from './clients.js';
import { Connection } from './connection.js';
import { adviseOnSilence, diagnoseFailure, diagnoseServer } from './diagnosis.js';
import { FORMAT_KEY, RedisStore } from './store.js';
import { describeTarget, parseRedisUrl, type RedisTarget } from './url.js';

const POLL_MS = 10;

export interface RedisStoreOptions extends AdapterOptions {
  redisUrl: string;
  startupWaitMs: number;
}

export async function openRedisStore(options: RedisStoreOptions): Promise<RedisStore> {
  const target = parseRedisUrl(options.redisUrl);
  checkTlsFiles(target);
  const connection = new Connection(target, options.timeoutMs);
  const store = new RedisStore(target, connection, options);
  try {
    await waitUntilUsable({ target, connection, store }, options);
    await Promise.all(
      connection.primaries().map((node) => warnOfEviction(node, connection, options.logger)),
    );
  } catch (error) {
    await store.close();
    throw error;
  }
  logOutages(connection, options.logger);
  return store;
}

interface Opening {
  target: RedisTarget;
  connection: Connection;
  store: RedisStore;
}

async function waitUntilUsable(opening: Opening, options: RedisStoreOptions): Promise<void> {
  const { target, connection } = opening;
  const subject = `Redis at ${describeTarget(target)}`;
  const started = performance.now();
  let reason = 'it does not answer';
  let diagnosis: string | undefined;
  let announced = false;
  const note = (error: Error) => {
    const message = describeFailure(error);
    diagnosis ??= diagnoseFailure(message);
    if (!/Failed to refresh slots cache|isn't (ready|writeable)/.test(message)) reason = message;
  };
  connection.on('problem', note);
  for (;;) {
    if (diagnosis) throw new ConfigError(`${subject} ${diagnosis}`);
    try {
      if (connection.isUp) {
        await checkServers(opening, subject);
        connection.off('problem', note);
        return;
      }
    } catch (error) {
      if (error instanceof ConfigError) throw error;
      note(error as Error);
    }
    const waitedMs = performance.now() - started;
    if (waitedMs > options.startupWaitMs && !diagnosis) {
      throw new ConfigError(`Cannot use ${subject}: ${reason}. ${adviseOnSilence(reason, target)}`);
    }
    if (waitedMs > 1000 && !announced) {
      announced = true;
      options.logger.warn({ reason }, `Waiting for ${subject}`);
    }
    await sleep(POLL_MS);
  }
}

async function checkServers(
  { target, connection, store }: Opening,
  subject: string,
): Promise<void> {
  for (const node of connection.primaries()) {
    const diagnosis = diagnoseServer(await connection.guard(hello(node)), target);
    if (diagnosis) throw new ConfigError(`${subject} ${diagnosis}`);
  }
  const [format] = await store.get([FORMAT_KEY]);
  if (format !== undefined) checkFormat(Number(format), `The store in ${subject}`);
  // The commit and the watch also show that the user may run scripts and use channels.
  const { ok } = await store.commit({
    expect: [{ key: FORMAT_KEY, value: format }],
    writes:
      format === undefined
        ? [{ op: 'set', key: FORMAT_KEY, value: String(FORMAT_VERSION) }]
        : [{ op: 'signal', key: FORMAT_KEY }],
  });
  if (!ok) throw new Error('Another replica is setting the store up');
  const stop = await store.watch(FORMAT_KEY, () => {});
  stop();
}

/** Tokens and finished tasks carry expiries, so the volatile policies drop data too. */
async function warnOfEviction(node: Redis, connection: Connection, logger: Logger): Promise<void> {
  // INFO rather than CONFIG GET, which hosted services usually forbid.
  const info = await connection.guard(node.info('memory')).catch(() => '');
  const policy = /^maxmemory_policy:(\S+)/m.exec(info)?.[1];
  if (policy === undefined) {
    logger.warn(
      'Redis does not show its eviction policy. Make sure that maxmemory-policy is noeviction.',
    );
  } else if (policy !== 'noeviction') {
    logger.warn(
      `Redis has the eviction policy ${policy}, and will drop Legate's data at its memory limit. Set maxmemory-policy to noeviction.`,
    );
  }
}

/** Each distinct problem is logged once, not at every attempt to reconnect. */
function logOutages(connection: Connection, logger: Logger): void {
  const logged = new Set<string>();
  let down = false;
  connection.on('problem', (error) => {
    const reason = describeFailure(error);
    if (!logged.has(reason)) logger.warn({ reason }, 'Cannot reach Redis');
    logged.add(reason);
  });
  connection.on('down', () => {
    down = true;
    logger.error('Lost the connection to Redis');
  });
  connection.on('up', () => {
    if (down) logger.info('Connected to Redis again');
    down = false;
    logged.clear();
  });
}

function checkTlsFiles({ tls }: RedisTarget): void {
  try {
    if (tls?.cert) createSecureContext(tls);
  } catch (error) {
    const { message } = error as Error;
    throw new ConfigError(`REDIS_URL has a "cert" and a "key" that cannot be used: ${message}.`);
  }
}

function describeFailure(error: Error & { lastNodeError?: Error }): string {
  const inner = error.lastNodeError ?? (error.cause instanceof Error ? error.cause : error);
  // A host with several addresses fails with an error that has no message of its own.
  const { message } = inner instanceof AggregateError ? (inner.errors[0] as Error) : inner;
  // Redis echoes the arguments of a command that it does not know, AUTH included.
  const text = message.replace(/,? with args beginning with.*/s, '');
  return text.trim().replace(/\.$/, '');
}
