import { Type } from '@sinclair/typebox';
import { Approval, type Approvals } from '../../policy/approvals/approvals.js';
import { fields, oneOf } from '../../schema.js';
import { jsonRoute, PAGE_FIELDS, pageOf, type Edge } from '../json-route.js';
import type { Route } from '../route.js';

const DECISIONS = [
  { action: 'approve', decision: 'approved', summary: 'Let a waiting task go ahead' },
  { action: 'deny', decision: 'denied', summary: 'Reject a waiting task' },
] as const;

export function approvalRoutes(edge: Edge, approvals: Approvals): Route[] {
  const tag = 'Approvals';
  return [
    jsonRoute(edge, {
      method: 'get',
      path: '/api/approvals',
      summary: 'List the tasks that wait for approval, oldest first',
      tag,
      query: fields({ agentId: Type.Optional(Type.String()), ...PAGE_FIELDS }),
      response: pageOf(Approval),
      handle: ({ caller, query }) => approvals.list(caller, query),
    }),
    ...DECISIONS.map(({ action, decision, summary }) =>
      jsonRoute(edge, {
        method: 'post',
        path: `/api/approvals/{id}/${action}`,
        summary,
        tag,
        body: fields({ reason: Type.Optional(Type.String({ maxLength: 1000 })) }),
        response: Type.Object({ taskId: Type.String(), decision: oneOf([decision]) }),
        async handle({ caller, params: { id: taskId }, body }) {
          await approvals[action](caller, { taskId, reason: body.reason });
          return { taskId, decision };
        },
      }),
    ),
  ];
}
