import { reportWebhooks, WebhookReport } from '../../broker/push/report.js';
import { LegateError } from '../../errors.js';
import { isAdmin } from '../../identity/principal.js';
import { assertVisible } from '../../tasks/access.js';
import { jsonRoute, pageOf, type Edge } from '../json-route.js';
import type { Route } from '../route.js';

export function webhookRoutes(edge: Edge): Route[] {
  return [
    jsonRoute(edge, {
      method: 'get',
      path: '/api/tasks/{id}/webhooks',
      summary: 'See how the delivery of a task’s push notifications stands',
      tag: 'Tasks',
      response: pageOf(WebhookReport),
      async handle({ caller, params }) {
        const { value: task } = assertVisible(caller, await edge.journal.read(params.id));
        const { id, ownerId } = task.consumer;
        if (!isAdmin(caller) && caller.id !== id && caller.id !== ownerId) {
          throw new LegateError('forbidden', "Only the task's consumer may see its webhooks.");
        }
        return { items: await reportWebhooks(edge, task.id), nextCursor: null };
      },
    }),
  ];
}
