import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { LegateClient } from '../src/client/client.js';
import { temporaryFolder } from '../test/support/machine.js';
import { startRedis, type RedisServer } from '../test/support/redis.js';
import { Server } from './server.js';

const ADMIN_KEY = 'wusa_the-admin-key-of-the-benchmark';
const LEGATE = join(import.meta.dirname, '../dist/cli/main.js');

export const peerFile = (name: string) => join(import.meta.dirname, 'peers', `${name}.js`);

/** One Redis, the instant provider, and whatever else a measurement starts. */
export class Stage {
  readonly redis: RedisServer;
  readonly client: Redis;
  readonly provider: Server;
  readonly #servers: Server[];

  private constructor(redis: RedisServer, provider: Server) {
    this.redis = redis;
    this.client = new Redis(redis.url);
    this.provider = provider;
    this.#servers = [provider];
  }

  /** Runs `work` on a new stage, and then stops all that it started. */
  static async use<Result>(work: (stage: Stage) => Promise<Result>): Promise<Result> {
    const config = ['appendonly yes', 'appendfsync everysec', 'auto-aof-rewrite-percentage 0'];
    const stage = new Stage(
      await startRedis({ config }),
      await Server.start(() => [process.execPath, peerFile('provider')]),
    );
    try {
      return await work(stage);
    } finally {
      for (const server of stage.#servers.reverse()) await server.stop();
      stage.client.disconnect();
      await stage.redis.stop();
    }
  }

  async start(
    commandFor: (port: number) => string[],
    env?: Record<string, string>,
  ): Promise<Server> {
    const server = await Server.start(commandFor, env);
    this.#servers.push(server);
    return server;
  }

  peer(name: string): Promise<Server> {
    return this.start(() => [process.execPath, peerFile(name)], {
      REDIS_URL: this.redis.url,
      PROVIDER_URL: `${this.provider.url}/`,
    });
  }

  /** The built gateway with its defaults, but for the rate limit. */
  serve(env: Record<string, string>): Promise<Server> {
    const nodeOptions = process.env.BENCH_NODE_OPTIONS?.split(' ') ?? [];
    return this.start(() => [process.execPath, ...nodeOptions, LEGATE, 'serve'], {
      REDIS_URL: this.redis.url,
      LEGATE_ADMIN_KEY: ADMIN_KEY,
      LEGATE_SECRET: 'the-secret-of-the-benchmark',
      LEGATE_MAX_TASKS_PER_MINUTE: '100000000',
      ...env,
    });
  }

  /** A gateway with a user, and the provider published in `platform_token` mode. */
  async legate(env: Record<string, string> = {}) {
    const server = await this.serve(env);
    const as = (apiKey: string) => new LegateClient({ url: server.url, apiKey });
    const admin = as(ADMIN_KEY);
    const publish = (id: string) =>
      admin.agents.register({
        id,
        url: this.provider.url,
        executionAuth: { mode: 'platform_token' },
      });
    const agent = await publish('instant');
    const user = await admin.users.create({ name: 'bench' });
    const openTask = async () => {
      const task = await as(user.apiKey).tasks.create({
        agentId: agent.id,
        description: 'Holds tokens.',
      });
      return (await as(agent.apiKey).tasks.accept(task.id)).id;
    };
    const issue = async (taskId: string) =>
      (await as(user.apiKey).sessions.create({ taskId, role: 'consumer', ttlSeconds: 3600 })).token;
    return { server, admin, agent, user, publish, openTask, issue };
  }

  nginx(): Promise<Server> {
    const folder = temporaryFolder();
    const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
      (kind) => `${kind}_temp_path ${folder};`,
    );
    return this.start((port) => {
      const config = `daemon off; master_process off; pid ${folder}/pid; events {}
        http {
          access_log off; keepalive_requests 1000000; ${paths.join(' ')}
          upstream provider { server ${new URL(this.provider.url).host}; keepalive 64; keepalive_requests 1000000; }
          server {
            listen 127.0.0.1:${port};
            location / { proxy_pass http://provider; proxy_http_version 1.1; proxy_set_header Connection ""; }
          }
        }`;
      writeFileSync(join(folder, 'nginx.conf'), config);
      return ['nginx', '-e', 'stderr', '-c', join(folder, 'nginx.conf')];
    });
  }

  /** A number from Redis's INFO, such as `used_memory`. */
  async info(field: string): Promise<number> {
    return Number(new RegExp(`^${field}:(\\d+)`, 'm').exec(await this.client.info())?.[1]);
  }
}

export type Legate = Awaited<ReturnType<Stage['legate']>>;
