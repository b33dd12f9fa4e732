import type { PushConfig } from '../../a2a/model.js';
import type { Outbound } from '../../upstreams/outbound.js';
import { ProviderError } from '../../upstreams/upstream.js';
import type { Notification } from './notifications.js';
import type { Webhook } from './webhook.js';

export interface Refusal {
  /** Fit to show to the consumer: it holds no address, and nothing that the webhook wrote. */
  reason: string;
  retryAfterSeconds?: number;
}

interface Post {
  taskId: string;
  webhook: Webhook;
  config: PushConfig;
  notification: Notification;
  signal: AbortSignal;
}

/** Makes one try. Answers nothing if the webhook took the notification. */
export async function post(outbound: Outbound, request: Post): Promise<Refusal | undefined> {
  try {
    const response = await outbound.request(request.config.url, {
      method: 'POST',
      headers: headersOf(request),
      body: request.notification.body,
      trusted: request.webhook.trusted,
      timeoutMs: outbound.limits.webhookTimeoutSeconds * 1000,
      signal: request.signal,
    });
    response.discard();
    const { status, headers } = response;
    if (status < 300) return undefined;
    const hint = status < 400 ? ' Redirects are not followed.' : '';
    return {
      reason: `The webhook answered ${status}.${hint}`,
      retryAfterSeconds: Number(headers['retry-after']) || undefined,
    };
  } catch (error) {
    if (!(error instanceof ProviderError)) throw error;
    return { reason: error.message.replace(/\bprovider\b/, 'webhook') };
  }
}

function headersOf({ taskId, webhook, config, notification }: Post): Record<string, string> {
  const { token, authentication } = config;
  return {
    'content-type': webhook.dialect === '1.0' ? 'application/a2a+json' : 'application/json',
    'a2a-version': webhook.dialect,
    'legate-task-id': taskId,
    'legate-event-id': String(notification.eventId),
    ...(token && { 'x-a2a-notification-token': token }),
    ...(authentication?.credentials && {
      authorization: `${authentication.scheme} ${authentication.credentials}`,
    }),
  };
}
