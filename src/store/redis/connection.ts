import { EventEmitter } from 'node:events';
import { Cluster, type Redis } from 'ioredis';
import { unavailable } from '../adapter.js';
import {
  answers,
  createClient,
  createCluster,
  dropWhenSilent,
  hello,
  ignoreFurtherErrors,
} from './clients.js';
import { Deadlines } from './deadlines.js';
import { SCRIPTS, type ScriptedClient } from './scripts.js';
import type { RedisTarget } from './url.js';

interface ConnectionEvents {
  up: [];
  down: [];
  problem: [Error];
}

/** The way that commands take to the primaries: batched, bounded in time, and never resent. */
export class Connection extends EventEmitter<ConnectionEvents> {
  readonly #client: Redis | Cluster;
  readonly #deadlines: Deadlines;
  readonly #lastInTurn: (() => void)[] = [];
  #up = false;
  #corked = false;
  #closed = false;

  constructor(target: RedisTarget, timeoutMs: number) {
    super();
    this.#deadlines = new Deadlines(timeoutMs);
    const create = target.topology === 'cluster' ? createCluster : createClient;
    const client = (this.#client = create(target, timeoutMs));
    for (const [name, lua] of Object.entries(SCRIPTS)) client.defineCommand(name, { lua });
    client.on('error', (error: Error) => this.emit('problem', error));
    client.on('close', () => this.#setUp(false));
    if (client instanceof Cluster) this.#followCluster(client, timeoutMs);
    else this.#followPrimary(client, timeoutMs);
  }

  get isCluster(): boolean {
    return this.#client.isCluster;
  }

  get isUp(): boolean {
    return this.#up && !this.#closed;
  }

  primaries(): Redis[] {
    return this.#client instanceof Cluster ? this.#client.nodes('master') : [this.#client];
  }

  send<T>(command: (client: ScriptedClient) => Promise<T>): Promise<T> {
    if (!this.isUp)
      return Promise.reject(unavailable('There is no connection to a Redis primary.'));
    if (!this.#corked) this.#corkForThisTurn();
    return this.#deadlines.guard(command(this.#client as ScriptedClient));
  }

  /** What `work` sends still joins this turn's write to the socket. */
  atEndOfTurn(work: () => void): void {
    if (!this.#corked) this.#corkForThisTurn();
    this.#lastInTurn.push(work);
  }

  /** Bounds the wait for a reply on another connection. */
  guard<T>(reply: Promise<T>): Promise<T> {
    return this.#deadlines.guard(reply);
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    await this.#deadlines.close();
    this.#client.disconnect();
  }

  /** One write to the socket per turn, and unlike ioredis's pipelines no wait for earlier replies. */
  #corkForThisTurn(): void {
    const sockets = this.primaries()
      .filter((node) => node.status === 'ready')
      .map((node) => node.stream);
    for (const socket of sockets) socket.cork();
    this.#corked = true;
    setImmediate(() => {
      for (const work of this.#lastInTurn.splice(0)) work();
      this.#corked = false;
      for (const socket of sockets) socket.uncork();
    });
  }

  #followPrimary(client: Redis, timeoutMs: number): void {
    const { db = 0 } = client.options;
    const probe = async () => {
      const { role } = await hello(client);
      if (role !== 'master') {
        // A replica lags, and could still hold a token that has been revoked.
        this.#setUp(false);
        throw new Error('The server is a replica.');
      }
      if (this.#up) return;
      // ioredis carries on in database 0 when its own SELECT fails. PING fails while data loads.
      await Promise.all([db > 0 && client.select(db), client.ping()]);
      this.#setUp(true);
    };
    client.on('ready', () => void probe().catch((error: Error) => this.emit('problem', error)));
    ignoreFurtherErrors(client);
    dropWhenSilent(client, { timeoutMs, probe });
  }

  #followCluster(cluster: Cluster, timeoutMs: number): void {
    cluster.on('ready', () => this.#setUp(true));
    cluster.on('node error', (error: Error) => this.emit('problem', error));
    cluster.on('+node', (node: Redis) => {
      ignoreFurtherErrors(node);
      dropWhenSilent(node, { timeoutMs, probe: () => answers(node) });
      // Watchers whose reads failed while the node was away get another go.
      node.once('ready', () => this.#up && this.emit('up'));
    });
    // ioredis dials a node on its first command, and refuses further ones until it is connected.
    cluster.on('refresh', () => {
      for (const node of cluster.nodes('master')) {
        if (node.status === 'wait' && !this.#closed) node.connect().catch(() => {});
      }
    });
  }

  #setUp(up: boolean): void {
    if (this.#up === up) return;
    this.#up = up;
    if (!this.#closed) this.emit(up ? 'up' : 'down');
  }
}
