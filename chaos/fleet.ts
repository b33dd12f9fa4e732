import { setTimeout as sleep } from 'node:timers/promises';
import { DEFAULT_LIMITS } from '../src/limits.js';
import { GatewayProcess } from '../test/support/gateway-process.js';
import { temporaryFolder } from '../test/support/machine.js';
import { startRedis, type RedisServer } from '../test/support/redis.js';

const HOUR_SECONDS = 3600;
const PAUSE_MS = (DEFAULT_LIMITS.leaseSeconds + 3) * 1000;
const OUTAGE_MS = 1000;
const ASK_TRIES = 100;

/** Two replicas of the built gateway, on a Redis that syncs every write. */
export class Fleet {
  readonly replicas: GatewayProcess[] = [];
  readonly killedAt: number[] = [];
  #redis: RedisServer | undefined;

  async start(options: { takeover: boolean; egressAllow: string[] }): Promise<void> {
    this.#redis = await startRedis({ aof: true });
    const settings = {
      built: true,
      redisUrl: this.#redis.url,
      dataDir: temporaryFolder(),
      egressAllow: options.egressAllow,
      limits: { ...DEFAULT_LIMITS, ...(!options.takeover && { leaseSeconds: HOUR_SECONDS }) },
    };
    const starts = [GatewayProcess.start(settings), GatewayProcess.start(settings)];
    this.replicas.push(...(await Promise.all(starts)));
  }

  async kill(index: number): Promise<void> {
    this.killedAt.push(Date.now());
    await this.replicas[index]?.stop('SIGKILL');
    await sleep(OUTAGE_MS);
    await this.replicas[index]?.launch();
  }

  async pause(index: number): Promise<void> {
    this.replicas[index]?.pause();
    await sleep(PAUSE_MS);
    this.replicas[index]?.resume();
  }

  async restartRedis(): Promise<void> {
    await this.#redis?.stop();
    await sleep(OUTAGE_MS);
    await this.#redis?.start();
  }

  /** A REST call to whichever replica can answer it. A 404 gives `undefined`. */
  async ask<Answer>(key: string, path: string, body?: object): Promise<Answer | undefined> {
    for (let tries = 0; tries < ASK_TRIES; tries++) {
      const answer = await this.#try(tries, key, path, body).catch(() => undefined);
      if (answer?.status === 404) return undefined;
      if (answer && answer.status < 300) return JSON.parse(answer.text) as Answer;
      if (answer && answer.status !== 503) throw new Error(`${path} answered ${answer.text}`);
      await sleep(200);
    }
    throw new Error(`No replica answered ${path}`);
  }

  async close(): Promise<void> {
    await Promise.all(this.replicas.map((replica) => replica.close()));
    await this.#redis?.stop();
  }

  async #try(turn: number, key: string, path: string, body: object | undefined) {
    const response = await fetch(`${this.replicas[turn % this.replicas.length]?.url}${path}`, {
      method: body ? 'POST' : 'GET',
      headers: { authorization: `Bearer ${key}`, 'content-type': 'application/json' },
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(3000),
    });
    return { status: response.status, text: await response.text() };
  }
}
