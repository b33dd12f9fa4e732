import { isIP } from 'node:net';
import { Cluster, Redis, type RedisOptions } from 'ioredis';
import type { RedisTarget } from './url.js';

const BEATS = 4;

const retryDelayMs = (attempt: number) => Math.min(attempt * 50, 500);

function nodeOptions(target: RedisTarget, timeoutMs: number) {
  const { username, password, tls } = target;
  return {
    username,
    password,
    tls,
    protocol: 2,
    connectTimeout: timeoutMs,
    disconnectTimeout: 100,
    disableClientInfo: true,
    maintNotifications: 'disabled',
    // It needs INFO, which a restricted user may lack. `hello` does its job.
    enableReadyCheck: false,
    // A command that was in flight when the connection broke may have run. It fails at once.
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
    autoResubscribe: false,
  } satisfies RedisOptions;
}

/** A connection to one server: the one named, or the primary that the sentinels name. */
export function createClient(target: RedisTarget, timeoutMs: number): Redis {
  const { addresses, sentinel, db, tls } = target;
  const options = {
    ...nodeOptions(target, timeoutMs),
    db,
    enableOfflineQueue: false,
    retryStrategy: retryDelayMs,
  };
  if (!sentinel) {
    // Hosted services pick a certificate by the server name, which Node does not send unasked.
    const host = addresses[0]?.host ?? '';
    const named = target.topology === 'single' && tls && !isIP(host);
    return new Redis({
      ...options,
      ...addresses[0],
      tls: named ? { servername: host, ...tls } : tls,
    });
  }
  return new Redis({
    ...options,
    sentinels: addresses.map((address) => ({ ...address })),
    name: sentinel.name,
    sentinelUsername: sentinel.username,
    sentinelPassword: sentinel.password,
    sentinelTLS: tls,
    enableTLSForSentinelMode: tls !== undefined,
    sentinelCommandTimeout: timeoutMs,
    sentinelRetryStrategy: retryDelayMs,
    sentinelReconnectStrategy: () => 1000,
    failoverDetector: true,
  });
}

export function createCluster(target: RedisTarget, timeoutMs: number): Cluster {
  return new Cluster(target.addresses, {
    redisOptions: nodeOptions(target, timeoutMs),
    scaleReads: 'master',
    enableOfflineQueue: false,
    enableReadyCheck: false,
    // Any other value resends the commands of a broken connection.
    retryDelayOnFailover: 0,
    retryDelayOnClusterDown: 0,
    clusterRetryStrategy: retryDelayMs,
    slotsRefreshInterval: 1000,
    slotsRefreshTimeout: timeoutMs,
    // Names are kept as they are, or TLS would check certificates against addresses.
    dnsLookup: (host, done) => done(null, host),
  });
}

export interface Greeting {
  version: string;
  mode: string;
  role: string;
}

/** What a server says of itself. Unlike INFO and ROLE, HELLO is open to every user. */
export async function hello(client: Redis): Promise<Greeting> {
  const reply = (await client.call('HELLO', '2')) as unknown[];
  const field = (name: string) => String(reply[reply.indexOf(name) + 1]);
  return { version: field('version'), mode: field('mode'), role: field('role') };
}

/**
 * Drops the connection when `probe` has not succeeded for `timeoutMs`. A frozen server or a lost
 * network closes no socket, so without this the client would never look for the new primary.
 */
export function dropWhenSilent(
  client: Redis,
  { timeoutMs, probe }: { timeoutMs: number; probe: () => Promise<unknown> },
): void {
  let silentBeats = 0;
  const beat = () => {
    if (client.status !== 'connect' && client.status !== 'ready') {
      silentBeats = 0;
    } else if (++silentBeats > BEATS) {
      silentBeats = 0;
      client.stream.destroy();
    } else if (client.status === 'ready') {
      probe().then(
        () => (silentBeats = 0),
        () => {},
      );
    }
  };
  const timer = setInterval(beat, timeoutMs / BEATS).unref();
  client.once('end', () => clearInterval(timer));
}

/** ioredis listens for one error of a socket. TLS can report a second, which would end the process. */
export function ignoreFurtherErrors(client: Redis): void {
  const ignore = () => {};
  const listen = () => client.stream?.off('error', ignore).on('error', ignore);
  // The socket is made just after "connecting"; behind a sentinel, later.
  client.on('connecting', () => setImmediate(listen)).on('connect', listen);
}

/** Redis is there if it answers at all, even to say that it is loading or busy. */
export async function answers(client: Redis): Promise<void> {
  await client.ping().catch((error: Error) => {
    if (error.name !== 'ReplyError') throw error;
  });
}
