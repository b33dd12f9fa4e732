import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import type { Certificates } from './certificates.js';
import { freePort, isInstalled, killWithThisProcess, temporaryFolder } from './machine.js';

export interface RedisServerOptions {
  password?: string;
  /** Speak TLS only, and ask clients for a certificate if `clientAuth` is set. */
  tls?: { certificates: Certificates; clientAuth?: boolean };
  /** Sync every write to an append-only file, so that data survives `restart`. */
  aof?: boolean;
  cluster?: boolean;
  sentinel?: boolean;
  /** Further lines of redis.conf. */
  config?: string[];
}

export function hasRedis(): boolean {
  return isInstalled('redis-server');
}

/** `describe`, or `describe.skip` on a machine without redis-server. */
export function describeWithRedis(title: string, suite: (this: Mocha.Suite) => void): void {
  (hasRedis() ? describe : describe.skip)(title, suite);
}

/** Starts a real redis-server on a free loopback port. It ends with this process at the latest. */
export async function startRedis(options: RedisServerOptions = {}): Promise<RedisServer> {
  for (let attempt = 1; ; attempt++) {
    const server = new RedisServer({ port: await freePort(), busPort: await freePort() }, options);
    try {
      await server.start();
      return server;
    } catch (error) {
      // Another process may have taken the port in the meantime.
      if (attempt === 3) throw error;
    }
  }
}

export class RedisServer {
  readonly port: number;
  readonly busPort: number;
  readonly dir = temporaryFolder();
  readonly #options: RedisServerOptions;
  #process: ChildProcess | undefined;

  constructor(ports: { port: number; busPort: number }, options: RedisServerOptions) {
    this.port = ports.port;
    this.busPort = ports.busPort;
    this.#options = options;
    writeFileSync(join(this.dir, 'redis.conf'), this.#config().join('\n'));
  }

  /** A REDIS_URL with the password and TLS files that this server needs. */
  get url(): string {
    const { password, tls } = this.#options;
    const address = `${password ? `:${encodeURIComponent(password)}@` : ''}127.0.0.1:${this.port}`;
    if (!tls) return `redis://${address}`;
    const { caFile, client } = tls.certificates;
    const identity = tls.clientAuth ? `&cert=${client.certFile}&key=${client.keyFile}` : '';
    return `rediss://${address}?ca=${caFile}${identity}`;
  }

  get pid(): number | undefined {
    return this.#process?.pid;
  }

  /** Starts the server again after `stop`, on the same port and files. */
  async start(): Promise<void> {
    const args = ['redis.conf', ...(this.#options.sentinel ? ['--sentinel'] : [])];
    const child = spawn('redis-server', args, { cwd: this.dir, stdio: ['ignore', 'pipe', 'pipe'] });
    this.#process = child;
    killWithThisProcess(child);
    await new Promise<void>((resolve, reject) => {
      let log = '';
      const read = (chunk: Buffer) => {
        log = (log + chunk.toString()).slice(-4000);
        if (/ready to accept connections|\+monitor/i.test(log)) resolve();
      };
      child.stdout.on('data', read);
      child.stderr.on('data', read);
      child.once('error', reject);
      child.once('close', () => reject(new Error(`redis-server did not start:\n${log}`)));
    });
    for (const handle of [child, child.stdout as Socket, child.stderr as Socket]) handle.unref();
  }

  /** Kills the server as a crash would, even if it is paused. */
  async stop(): Promise<void> {
    const child = this.#process;
    this.#process = undefined;
    if (!child || child.exitCode !== null || child.signalCode !== null) return;
    child.ref();
    child.kill('SIGKILL');
    await once(child, 'exit');
  }

  async restart(): Promise<void> {
    await this.stop();
    await this.start();
  }

  pause(): void {
    this.#process?.kill('SIGSTOP');
  }

  resume(): void {
    this.#process?.kill('SIGCONT');
  }

  /** Runs one command on a connection of its own. */
  async call(command: string, ...args: (string | number)[]): Promise<unknown> {
    const { password, tls } = this.#options;
    const client = new Redis(this.port, '127.0.0.1', {
      password,
      tls: tls && { ca: tls.certificates.ca, ...tls.certificates.client },
      protocol: 2,
      retryStrategy: null,
      enableReadyCheck: false,
    });
    client.on('error', () => {});
    try {
      return await client.call(command, ...args);
    } finally {
      client.disconnect();
    }
  }

  /** Polls a command until its reply, as text, matches. Redis announces few of its changes. */
  async until(pattern: RegExp, command: string, ...args: (string | number)[]): Promise<void> {
    while (!pattern.test(String(await this.call(command, ...args)))) await sleep(25);
  }

  #config(): string[] {
    const { password, tls, aof, cluster, sentinel, config = [] } = this.#options;
    const lines = ['bind 127.0.0.1', `port ${tls ? 0 : this.port}`];
    if (!sentinel) lines.push('save ""', 'repl-diskless-sync-delay 0');
    if (password) lines.push(`requirepass ${JSON.stringify(password)}`);
    if (aof) lines.push('appendonly yes', 'appendfsync always');
    if (cluster) lines.push('cluster-enabled yes', `cluster-port ${this.busPort}`);
    if (tls) {
      const { caFile, server } = tls.certificates;
      lines.push(
        `tls-port ${this.port}`,
        `tls-ca-cert-file "${caFile}"`,
        `tls-cert-file "${server.certFile}"`,
        `tls-key-file "${server.keyFile}"`,
        `tls-auth-clients ${tls.clientAuth ? 'yes' : 'no'}`,
        'tls-replication yes',
        'tls-cluster yes',
      );
    }
    return [...lines, ...config, ''];
  }
}
