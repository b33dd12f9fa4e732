import { assertVisible } from '../../tasks/access.js';
import { reportUsage, UsageQuery, UsageReport } from '../../usage/report.js';
import { describeTreeUsage, TreeUsage } from '../../usage/tree.js';
import { jsonRoute, type Edge } from '../json-route.js';
import type { Route } from '../route.js';
import { viewerOf } from './viewer.js';

export function usageRoutes(edge: Edge): Route[] {
  const tag = 'Usage';
  return [
    jsonRoute(edge, {
      method: 'get',
      path: '/api/usage',
      summary: 'Sum the usage that you consumed or provided',
      tag,
      query: UsageQuery,
      response: UsageReport,
      handle: ({ caller, query }) => reportUsage(edge, caller, query),
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/tasks/{id}/usage',
      summary: 'Read what a task and its descendants cost',
      tag,
      takesTokens: true,
      response: TreeUsage,
      async handle({ caller, params }) {
        const { value: task } = assertVisible(caller, await edge.journal.read(params.id));
        return describeTreeUsage(edge, task, viewerOf(edge.catalogue, caller));
      },
    }),
  ];
}
