import { Type, type Static } from '@sinclair/typebox';
import type { PushConfig } from '../../a2a/model.js';
import { isoTime, oneOf, Time } from '../../schema.js';
import type { Vault } from '../../secrets/vault.js';
import type { Store } from '../../store/store.js';
import { logKey } from '../../tasks/keys.js';
import { DUE_PUSHES, readProgress, readWebhooks, type Progress } from './webhook.js';

export const WebhookReport = Type.Object({
  id: Type.String(),
  origin: Type.String({ description: 'The rest of the URL may be a secret.' }),
  dialect: oneOf(['1.0', '0.3']),
  status: oneOf(['delivered', 'pending', 'retrying', 'failed'], {
    description: '`failed` says that the last notification was given up.',
  }),
  delivered: Type.Integer({ description: 'Notifications that the webhook took.' }),
  failed: Type.Integer({ description: 'Notifications that were given up.' }),
  attempts: Type.Integer({ description: 'Failed tries of the next notification.' }),
  nextAttemptAt: Type.Optional(Time),
  lastError: Type.Optional(
    Type.Object({
      reason: Type.String(),
      at: Time,
      eventId: Type.Integer(),
    }),
  ),
});

type Report = Static<typeof WebhookReport>;

/** How many tasks, on all replicas, have notifications waiting. */
export function pushBacklog(store: Store): Promise<number> {
  return store.count(DUE_PUSHES);
}

/** How delivery to each of a task's webhooks stands. It shows no credential. */
export async function reportWebhooks(
  { store, vault }: { store: Store; vault: Vault },
  taskId: string,
): Promise<Report[]> {
  const { webhooks } = await readWebhooks(store, taskId);
  const reports = (await readProgress(store, taskId, webhooks)).map(async (one) => {
    const progress = one.progress.value;
    const { delivered, failed, attempts, notBefore, lastError } = progress;
    const [config, next] = await Promise.all([
      vault.open<PushConfig>(one.webhook.sealed),
      store.readLog(logKey(taskId), progress.position, 1),
    ]);
    return {
      id: one.webhook.id,
      origin: new URL(config.url).origin,
      dialect: one.webhook.dialect,
      status: statusOf(progress, next.length > 0),
      delivered,
      failed,
      attempts,
      nextAttemptAt: attempts > 0 && notBefore > 0 ? isoTime(notBefore) : undefined,
      lastError: lastError && { ...lastError, at: isoTime(lastError.at) },
    };
  });
  return Promise.all(reports);
}

function statusOf({ attempts, failing }: Progress, isBehind: boolean): Report['status'] {
  if (isBehind) return attempts > 0 ? 'retrying' : 'pending';
  return failing ? 'failed' : 'delivered';
}
