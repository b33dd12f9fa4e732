import { randomBytes, randomUUID } from 'node:crypto';
import type { PushConfigs } from '../../a2a/endpoint.js';
import type { Dialect, PushConfig } from '../../a2a/model.js';
import { LegateError } from '../../errors.js';
import { isAdmin, type Caller } from '../../identity/principal.js';
import type { Vault } from '../../secrets/vault.js';
import type { Services } from '../../services.js';
import { combine, retryOnConflict } from '../../store/commits.js';
import type { Commit, Write } from '../../store/store.js';
import type { Journal, StoredTask } from '../../tasks/journal.js';
import type { TaskRecord } from '../../tasks/record.js';
import { remainingLifeMs } from '../../tasks/transition.js';
import type { Outbound } from '../../upstreams/outbound.js';
import { invalidField } from '../../validation.js';
import type { Webhooks } from '../webhooks.js';
import type { Dispatcher } from './dispatcher.js';
import {
  progressKey,
  progressLifeMs,
  readWebhooks,
  webhooksKey,
  type Progress,
  type Registered,
  type Webhook,
} from './webhook.js';

type Parts = Services & { vault: Vault; outbound: Outbound; journal: Journal };
type Registration = Parameters<Webhooks['attach']>[0];
type Find = (taskId: string) => Promise<StoredTask>;

/** Keeps the push notification configs of tasks. */
export class WebhookConfigs implements Webhooks {
  readonly #parts: Parts;
  readonly #dispatcher: Dispatcher;

  constructor(parts: Parts, dispatcher: Dispatcher) {
    this.#parts = parts;
    this.#dispatcher = dispatcher;
  }

  async attach(registration: Registration): Promise<Commit> {
    return (await this.#register(registration)).commit;
  }

  configsFor(caller: Caller, find: Find): PushConfigs {
    const list = async (taskId: string) => {
      await find(taskId);
      return this.#open((await readWebhooks(this.#parts.store, taskId)).webhooks);
    };
    return {
      create: (config, dialect) => this.#create(config, { caller, dialect, find }),
      list,
      async get(taskId, id) {
        const config = (await list(taskId)).find((one) => id === undefined || one.id === id);
        if (config) return config;
        throw new LegateError('task_not_found', 'The task has no such push notification config.');
      },
      delete: (taskId, id) => this.#delete(taskId, id, find),
    };
  }

  #create(
    config: PushConfig & { taskId: string },
    { find, ...asker }: { caller: Caller; dialect: Dialect; find: Find },
  ): Promise<PushConfig> {
    const { journal } = this.#parts;
    return retryOnConflict(async () => {
      const stored = await find(config.taskId);
      const task = stored.value;
      const { events } = await journal.readEvents(task.id);
      // A task that ended just before its webhook came still reports how it ended.
      const logLength =
        task.endedAt === undefined
          ? events.length
          : events.findLastIndex((event) => event.type === 'status');
      const { commit, named } = await this.#register({ ...asker, task, logLength, config });
      const applied = await journal.apply(stored, {
        patch: task.hasPush ? undefined : { hasPush: true },
        also: { commit: combine([commit, { before: [this.#dispatcher.reminder(task.id)] }]) },
      });
      if (applied) this.#dispatcher.wake(task.id);
      return applied && named;
    });
  }

  async #delete(taskId: string, id: string, find: Find): Promise<void> {
    const { store, journal } = this.#parts;
    await retryOnConflict(async () => {
      const stored = await find(taskId);
      const registered = await readWebhooks(store, taskId);
      const deleted = registered.webhooks.find((webhook) => webhook.id === id);
      if (!deleted) return stored;
      const rest = registered.webhooks.filter((webhook) => webhook !== deleted);
      const commit = combine([
        this.#replace(stored.value, registered, rest),
        { writes: [{ op: 'delete', key: progressKey(taskId, deleted) }] },
      ]);
      const patch = rest.length === 0 ? { hasPush: undefined } : undefined;
      return journal.apply(stored, { patch, also: { commit } });
    });
  }

  async #register(registration: Registration): Promise<{ commit: Commit; named: PushConfig }> {
    const { store, vault, limits } = this.#parts;
    const { task, config, dialect, logLength } = registration;
    const trusted = isAdmin(registration.caller);
    await this.#assertDeliverable(config, trusted);
    const registered = await readWebhooks(store, task.id);
    const { webhooks } = registered;
    const id = config.id ?? (await this.#idFor(registration, webhooks));
    const named = { ...config, id, taskId: task.id };
    const previous = webhooks.find((webhook) => webhook.id === id);
    const ref = previous?.ref ?? randomBytes(6).toString('base64url');
    const webhook = { id, ref, dialect, trusted, sealed: await vault.seal(named) };
    if (previous) {
      const replaced = webhooks.with(webhooks.indexOf(previous), webhook);
      return { named, commit: this.#replace(task, registered, replaced) };
    }
    if (webhooks.length >= limits.maxWebhooks) throw tooMany(limits.maxWebhooks);
    const commit = combine([
      this.#replace(task, registered, [...webhooks, webhook]),
      { writes: [this.#startAt(logLength, task, webhook)] },
    ]);
    return { named, commit };
  }

  async #assertDeliverable({ url, authentication }: PushConfig, trusted: boolean): Promise<void> {
    const parsed = URL.parse(url);
    if (parsed?.protocol !== 'https:' && parsed?.protocol !== 'http:') {
      throw invalidField('url', 'must be an http or https URL');
    }
    if (parsed.username || parsed.password) {
      throw invalidField('url', 'must hold no user name or password; give them in authentication');
    }
    if (authentication?.credentials && !/^\S+$/.test(authentication.scheme)) {
      throw invalidField('authentication.scheme', 'must be one word, such as Bearer');
    }
    await this.#parts.outbound.assertAllowed(parsed, trusted);
  }

  /** Clients repeat their config with each message, and must not hear everything twice for it. */
  async #idFor({ task, config, dialect }: Registration, webhooks: Webhook[]): Promise<string> {
    if (dialect === '0.3') return task.id;
    const same = (await this.#open(webhooks)).find(({ url }) => url === config.url);
    return same?.id ?? randomUUID();
  }

  #open(webhooks: Webhook[]): Promise<PushConfig[]> {
    return Promise.all(webhooks.map(({ sealed }) => this.#parts.vault.open<PushConfig>(sealed)));
  }

  #replace(task: TaskRecord, { raw }: Registered, webhooks: Webhook[]): Commit {
    const { limits, now } = this.#parts;
    const key = webhooksKey(task.id);
    const ttlMs = remainingLifeMs(task, limits, now());
    const write: Write =
      webhooks.length > 0
        ? { op: 'set', key, value: JSON.stringify(webhooks), ttlMs }
        : { op: 'delete', key };
    return { expect: [{ key, value: raw }], writes: [write] };
  }

  #startAt(position: number, task: TaskRecord, webhook: Webhook): Write {
    const { limits, now } = this.#parts;
    const progress: Progress = { position, notBefore: 0, attempts: 0, delivered: 0, failed: 0 };
    return {
      op: 'set',
      key: progressKey(task.id, webhook),
      value: JSON.stringify(progress),
      ttlMs: progressLifeMs(task, limits, now()),
    };
  }
}

function tooMany(max: number): LegateError {
  const message = `The task already has maxWebhooks (${max}) push notification configs.`;
  return new LegateError('limit_exceeded', message, { details: { limit: 'maxWebhooks', max } });
}
