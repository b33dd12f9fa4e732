import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { startReceiver, type Receiver } from '../test/push/receiver.js';
import type { Turn } from '../test/support/agents.js';
import { ADMIN_KEY } from '../test/support/gateway.js';
import { Consumer, type Order } from './consumer.js';
import { Fleet } from './fleet.js';
import type { Job, Round } from './plan.js';
import { Provider } from './provider.js';

type AgentId = 'planner' | 'worker';

const START_INTERVAL_MS = 50;
const MAX_TASKS_AT_ONCE = 300;
/** Several times what a takeover may take. A task that needs longer counts as stuck. */
const PATIENCE_MS = 45_000;

/** A user hires the planner for each job, and the planner hires the worker halfway through. */
export class Workload {
  readonly fleet = new Fleet();
  readonly providers = { planner: new Provider(), worker: new Provider() };
  readonly consumers: Consumer[] = [];
  /** The tasks that had an active token while they ran, which shows that the check can see one. */
  readonly authorized = new Set<string>();
  /** The tasks that had an active token after a client was told of their end. */
  readonly outlived = new Set<string>();
  webhook: Receiver | undefined;
  readonly #keys = { user: '', planner: '', worker: '' };
  readonly #jobs = new Map<string, { job: Job; signal: AbortSignal }>();
  readonly #running = new Set<Promise<void>>();

  async start(options: { takeover: boolean }): Promise<void> {
    this.webhook = await startReceiver();
    await this.fleet.start({ ...options, egressAllow: [this.webhook.host] });
    await this.providers.planner.start('1.0', (turn, taskId) => this.#delegate(turn, taskId));
    await this.providers.worker.start('0.3', async (_, taskId) => {
      if (await this.hasActiveToken('worker', taskId)) this.authorized.add(taskId);
    });
    const create = async (path: string, body: object) =>
      (await this.fleet.ask<{ apiKey: string }>(ADMIN_KEY, path, body))?.apiKey ?? '';
    this.#keys.user = await create('/api/users', { name: 'chaos' });
    for (const id of ['planner', 'worker'] as const) {
      const executionAuth = { mode: 'platform_token' };
      const { url } = this.providers[id];
      this.#keys[id] = await create('/api/agents', { id, url, executionAuth });
    }
  }

  /** Resolves once all its jobs have started and its fault is over. */
  async play(round: Round): Promise<void> {
    await this.#launch(round.jobs.slice(0, round.strikeAfter));
    await Promise.all([this.#strike(round), this.#launch(round.jobs.slice(round.strikeAfter))]);
  }

  async finish(): Promise<void> {
    while (this.#running.size > 0) await Promise.all(this.#running);
  }

  /** Asks, as the provider would, about every token that it was sent for a task. */
  async hasActiveToken(agentId: AgentId, taskId: string): Promise<boolean> {
    const path = '/api/execution/sessions/introspect';
    for (const token of this.providers[agentId].works.get(taskId)?.tokens ?? []) {
      const claims = await this.fleet.ask<{ active: boolean; scopes: string[] }>(
        this.#keys[agentId],
        path,
        { token },
      );
      // The token of a cancel notice is meant to outlive its task, and can do nothing else.
      if (claims?.active && claims.scopes.join() !== 'cancel:task') return true;
    }
    return false;
  }

  async close(): Promise<void> {
    await this.fleet.close();
    await Promise.all(Object.values(this.providers).map((provider) => provider.close()));
    await this.webhook?.close();
  }

  async #launch(jobs: Job[]): Promise<void> {
    for (const job of jobs) {
      while (this.#running.size >= MAX_TASKS_AT_ONCE) await Promise.race(this.#running);
      const signal = AbortSignal.timeout(PATIENCE_MS);
      setMaxListeners(0, signal);
      this.#jobs.set(job.name, { job, signal });
      void this.#hire('planner', {
        ...job,
        key: this.#keys.user,
        messageId: job.name,
        text: `${job.chunks} ${job.chunkMs}`,
        webhookUrl: job.hasWebhook ? this.webhook?.url : undefined,
        signal,
      });
      await sleep(START_INTERVAL_MS);
    }
  }

  async #delegate({ message }: Turn, parentTaskId: string): Promise<void> {
    const known = this.#jobs.get(message.messageId);
    if (!known) throw new Error(`Nobody sent ${message.messageId}`);
    const { job, signal } = known;
    await this.#hire('worker', {
      key: this.#keys.planner,
      messageId: `${job.name}/child`,
      text: `${job.childChunks} ${job.chunkMs}`,
      replica: (job.replica + job.childChunks) % 2,
      resumes: !job.resumes,
      parentTaskId,
      signal,
    });
  }

  #hire(agentId: AgentId, order: Omit<Order, 'agentId'>): Promise<void> {
    const consumer = new Consumer(this.fleet.replicas, { ...order, agentId });
    this.consumers.push(consumer);
    const run = async () => {
      await consumer.run();
      const { taskId, sawEnd } = consumer;
      if (taskId && sawEnd && (await this.hasActiveToken(agentId, taskId))) {
        this.outlived.add(taskId);
      }
    };
    const running = run()
      .catch((error: unknown) => void consumer.surprises.push(String(error)))
      .finally(() => this.#running.delete(running));
    this.#running.add(running);
    return running;
  }

  async #strike({ fault, replica }: Round): Promise<void> {
    if (fault === 'kill') return this.fleet.kill(replica);
    if (fault === 'pause') return this.fleet.pause(replica);
    if (fault === 'redis') return this.fleet.restartRedis();
    for (const provider of Object.values(this.providers)) provider.dropConnections();
  }
}
