import { Type } from '@sinclair/typebox';
import { assertAdmin } from '../../identity/principal.js';
import type { PolicyFolder } from '../../policy/cedar/folder.js';
import { Policy, PolicyProblem } from '../../policy/cedar/parse.js';
import { CEDAR_SCHEMA } from '../../policy/cedar/schema.js';
import { explain, Explanation, Trial } from '../../policy/explain.js';
import { isoTime, Time } from '../../schema.js';
import { jsonRoute, type Edge } from '../json-route.js';
import type { Route } from '../route.js';

export function policyRoutes(edge: Edge, folder: PolicyFolder): Route[] {
  const tag = 'Policies';
  return [
    jsonRoute(edge, {
      method: 'get',
      path: '/api/policies',
      summary: 'List the policies in force on this replica, and any broken files (admin)',
      tag,
      response: Type.Object({
        policies: Type.Array(Policy),
        errors: Type.Array(PolicyProblem),
        loadedAt: Type.Optional(Time),
      }),
      async handle({ caller }) {
        assertAdmin(caller, 'read policies');
        const { current, problems, loadedAt } = folder;
        return {
          policies: current?.policies ?? [],
          errors: problems,
          loadedAt: loadedAt && isoTime(loadedAt),
        };
      },
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/policies/schema',
      summary: 'Read the Cedar schema that policies are validated against',
      tag,
      response: Type.Object({ schema: Type.String() }),
      handle: async () => ({ schema: CEDAR_SCHEMA }),
    }),
    jsonRoute(edge, {
      method: 'post',
      path: '/api/policies/test',
      summary: 'Explain the decision on a request, without making it (admin)',
      tag,
      body: Trial,
      response: Explanation,
      async handle({ caller, body }) {
        assertAdmin(caller, 'test policies');
        return explain({ ...edge, folder }, body);
      },
    }),
  ];
}
