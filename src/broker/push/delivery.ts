import type { PushConfig } from '../../a2a/model.js';
import { readStanding } from '../../identity/principals.js';
import type { Limits } from '../../limits.js';
import type { Vault } from '../../secrets/vault.js';
import type { Services } from '../../services.js';
import type { Stored } from '../../store/commits.js';
import type { TaskRecord } from '../../tasks/record.js';
import type { Outbound } from '../../upstreams/outbound.js';
import { notificationsOf, type Notification } from './notifications.js';
import { post, type Refusal } from './post.js';
import {
  DUE_PUSHES,
  pointAt,
  progressKey,
  progressLifeMs,
  readWebhooks,
  type Progress,
  type Webhook,
} from './webhook.js';

/** `retrying` is a failed try that another will follow, and `failed` is the last one. */
type Outcome = 'delivered' | 'retrying' | 'failed';

declare module '../../activity.js' {
  interface Events {
    'push.attempted': { task: TaskRecord; webhookId: string; outcome: Outcome; reason?: string };
  }
}

export type DeliveryParts = Services & { vault: Vault; outbound: Outbound };

export interface Backlog {
  task: TaskRecord;
  webhook: Webhook;
  progress: Stored<Progress>;
  /** The log's next entries after `progress.position`. */
  entries: string[];
}

const MAX_PAUSE_MS = 300_000;
/** It counts as a failed try, so a brief disabling loses nothing and a lasting one leaves no backlog. */
const CONSUMER_DISABLED: Refusal = { reason: 'The task’s consumer is disabled or deleted.' };

/** The pause after a first failed try. Each later one is twice as long. */
export function firstPauseMs(limits: Limits): number {
  return Math.min(1000, limits.webhookTimeoutSeconds * 100);
}

/**
 * Takes one webhook through a stretch of its task's log. Each step is a compare-and-set on the
 * webhook's progress that also claims the time for the next try, so only one replica sends.
 */
export class Delivery {
  readonly #parts: DeliveryParts;
  readonly #backlog: Backlog;
  #progress: Stored<Progress>;

  constructor(parts: DeliveryParts, backlog: Backlog) {
    this.#parts = parts;
    this.#backlog = backlog;
    this.#progress = backlog.progress;
  }

  /** Ends with the stretch, at a try that must be repeated, or when the webhook is another's or replaced. */
  async run(signal: AbortSignal): Promise<void> {
    const { store, vault, outbound, now } = this.#parts;
    const { task, webhook, entries } = this.#backlog;
    const after = this.#progress.value.position;
    const config = await vault.open<PushConfig>(webhook.sealed);
    if (!(await this.#save({ notBefore: this.#claim() }))) return;

    const stretch = { task, dialect: webhook.dialect, after, entries };
    for await (const notification of notificationsOf(store, stretch)) {
      const mayHear = await readStanding(store, task.consumer);
      // This process may have stood still past its claim.
      if (now() >= this.#progress.value.notBefore) return;
      const request = { taskId: task.id, webhook, config, notification, signal };
      const refusal = mayHear ? await post(outbound, request) : CONSUMER_DISABLED;
      if (refusal && signal.aborted) return this.#handOver();
      if (!(await this.#record(notification, refusal))) return;
      if (await this.#isReplaced()) return this.#handOver();
    }
    await this.#save({ position: after + entries.length, notBefore: 0 });
  }

  /** Answers whether the next notification may follow. */
  async #record(notification: Notification, refusal: Refusal | undefined): Promise<boolean> {
    const { limits, logger, now } = this.#parts;
    const { delivered, failed, failing } = this.#progress.value;
    const { eventId } = notification;
    const onward = { position: eventId, attempts: 0, notBefore: this.#claim() };
    if (!refusal) {
      return this.#save({ ...onward, delivered: delivered + 1, failing: false }, 'delivered');
    }

    const attempts = this.#progress.value.attempts + 1;
    const lastError = { reason: refusal.reason, at: now(), eventId };
    // A dead webhook must not hold the news of the task's end behind every chunk's tries.
    const allowed = failing && !notification.endsTurn ? 1 : limits.maxWebhookAttempts;
    if (attempts < allowed) {
      const notBefore = now() + pauseMs(limits, attempts, refusal);
      await this.#save({ attempts, lastError, notBefore }, 'retrying');
      return false;
    }
    if (!failing) {
      const { task, webhook } = this.#backlog;
      const about = { taskId: task.id, webhookId: webhook.id, reason: refusal.reason };
      logger.warn(about, 'A push notification was given up');
    }
    return this.#save({ ...onward, failed: failed + 1, failing: true, lastError }, 'failed');
  }

  async #isReplaced(): Promise<boolean> {
    const { task, webhook } = this.#backlog;
    const { webhooks } = await readWebhooks(this.#parts.store, task.id);
    return !webhooks.some(({ sealed }) => sealed === webhook.sealed);
  }

  /** Gives up the claim, so that any replica may go on at once. A try cut short does not count. */
  async #handOver(): Promise<void> {
    const { store, now } = this.#parts;
    await this.#save({ notBefore: 0 });
    await store.commit({ before: [pointAt(DUE_PUSHES, this.#backlog.task.id, now())] });
  }

  /** The time by which one try is over and its outcome stored. */
  #claim(): number {
    const { limits, now } = this.#parts;
    return now() + (limits.webhookTimeoutSeconds + limits.storeTimeoutSeconds) * 1000;
  }

  async #save(patch: Partial<Progress>, outcome?: Outcome): Promise<boolean> {
    const { activity, limits, now } = this.#parts;
    const { task, webhook } = this.#backlog;
    const key = progressKey(task.id, webhook);
    const value = { ...this.#progress.value, ...patch };
    const raw = JSON.stringify(value);
    const about = { task, webhookId: webhook.id, reason: patch.lastError?.reason };
    const { ok } = await activity.commit(
      {
        expect: [{ key, value: this.#progress.raw }],
        writes: [{ op: 'set', key, value: raw, ttlMs: progressLifeMs(task, limits, now()) }],
      },
      ...(outcome ? [{ type: 'push.attempted' as const, outcome, ...about }] : []),
    );
    if (ok) this.#progress = { value, raw };
    return ok;
  }
}

/** The jitter keeps the notifications of one outage from all coming back at the same moment. */
function pauseMs(limits: Limits, attempts: number, { retryAfterSeconds = 0 }: Refusal): number {
  const backoffMs = firstPauseMs(limits) * 2 ** (attempts - 1) * (1 + Math.random() / 4);
  return Math.min(MAX_PAUSE_MS, Math.max(backoffMs, retryAfterSeconds * 1000));
}
