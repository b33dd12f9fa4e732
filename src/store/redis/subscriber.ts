import type { Redis } from 'ioredis';
import { unavailable, type AdapterOptions } from '../adapter.js';
import { Watchers } from '../watchers.js';
import { answers, createClient, dropWhenSilent, ignoreFurtherErrors } from './clients.js';
import type { Connection } from './connection.js';
import type { RedisTarget } from './url.js';

/** A cluster relays signals between its nodes, and does not say when it has dropped one. */
const CLUSTER_WAKE_MS = 5000;

/** The one connection on which all of a process's watches listen. */
export class Subscriber {
  readonly #client: Redis;
  readonly #connection: Connection;
  readonly #watchers: Watchers;
  readonly #subscriptions = new Map<string, Promise<unknown>>();
  #clusterTimer: NodeJS.Timeout | undefined;
  #nextReady: Promise<void> | undefined;

  constructor(target: RedisTarget, connection: Connection, { logger, timeoutMs }: AdapterOptions) {
    this.#connection = connection;
    this.#watchers = new Watchers(logger);
    const client = (this.#client = createClient(target, timeoutMs));
    client.on('error', (error: Error) => logger.debug(`Redis subscriber: ${error.message}`));
    client.on('message', (channel: string) => this.#watchers.wake(channel));
    client.on('close', () => this.#subscriptions.clear());
    client.on('ready', () => void this.#resubscribe());
    // Either connection may be the last to come back, and a woken watcher needs both.
    connection.on('up', () => this.#watchers.wakeAll());
    ignoreFurtherErrors(client);
    dropWhenSilent(client, { timeoutMs, probe: () => answers(client) });
    if (connection.isCluster) this.#roamCluster();
  }

  async watch(channel: string, wake: () => void): Promise<() => void> {
    if (!this.#connection.isUp) throw unavailable('There is no connection to a Redis primary.');
    const stop = this.#watchers.add(channel, wake, () => this.#unsubscribe(channel));
    try {
      if (this.#client.status !== 'ready') await this.#connection.guard(this.#ready());
      await this.#connection.guard(this.#subscribe(channel));
      return stop;
    } catch (error) {
      stop();
      throw error;
    }
  }

  close(): void {
    clearInterval(this.#clusterTimer);
    this.#client.disconnect();
  }

  #ready(): Promise<void> {
    this.#nextReady ??= new Promise((resolve, reject) => {
      const settle = (error?: Error) => {
        this.#nextReady = undefined;
        this.#client.off('ready', onReady);
        this.#connection.off('down', onDown);
        if (error) reject(error);
        else resolve();
      };
      const onReady = () => settle();
      // This connection may notice an outage before the other does.
      const onDown = () => settle(new Error('There is no connection to a Redis primary.'));
      this.#client.on('ready', onReady);
      this.#connection.on('down', onDown);
    });
    return this.#nextReady;
  }

  #subscribe(channel: string): Promise<unknown> {
    const subscription = this.#subscriptions.get(channel) ?? this.#client.subscribe(channel);
    this.#subscriptions.set(channel, subscription);
    return subscription;
  }

  #unsubscribe(channel: string): void {
    // If this fails the connection is gone, and its subscriptions with it.
    if (this.#subscriptions.delete(channel)) this.#client.unsubscribe(channel).catch(() => {});
  }

  async #resubscribe(): Promise<void> {
    const { stream } = this.#client;
    try {
      await Promise.all(this.#watchers.channels().map((channel) => this.#subscribe(channel)));
      if (this.#connection.isUp) this.#watchers.wakeAll();
    } catch {
      stream.destroy();
    }
  }

  /** Any node hears every signal, so a lost node is replaced by another. */
  #roamCluster(): void {
    let turn = 0;
    this.#client.on('reconnecting', () => {
      const nodes = this.#connection.primaries().filter((node) => node.status === 'ready');
      const next = nodes[turn++ % nodes.length]?.options;
      if (next) Object.assign(this.#client.options, { host: next.host, port: next.port });
    });
    this.#clusterTimer = setInterval(() => this.#watchers.wakeAll(), CLUSTER_WAKE_MS).unref();
  }
}
