import { Type } from '@sinclair/typebox';
import { assertAdmin } from '../../identity/principal.js';
import { grantable } from '../../identity/principals.js';
import { Scopes } from '../../identity/scopes.js';
import { SearchQuery } from '../../registry/query.js';
import { AgentId, SETTING_FIELDS } from '../../registry/settings.js';
import { Words } from '../../registry/view-parts.js';
import {
  AgentDetail,
  AgentFingerprint,
  ChangedAgent,
  CompactAgent,
  FullAgent,
} from '../../registry/view-schemas.js';
import { fields } from '../../schema.js';
import { jsonRoute, pageOf, type Edge } from '../json-route.js';
import type { Route } from '../route.js';
import { agentDetail } from './agent-detail.js';

const ManifestField = Type.Unsafe<string | object>({
  type: ['object', 'string'],
  description: 'The document, or its YAML or JSON text.',
});

export function agentRoutes(edge: Edge): Route[] {
  const { registry, search, principals, views } = edge;
  const tag = 'Agents';

  return [
    jsonRoute(edge, {
      method: 'post',
      path: '/api/agents',
      summary: 'Register an agent',
      tag,
      status: 201,
      body: fields({
        manifest: Type.Optional(ManifestField),
        id: Type.Optional(AgentId),
        ...SETTING_FIELDS,
      }),
      response: Type.Object({
        ...FullAgent.properties,
        apiKey: Type.String({ description: 'The agent’s own key, shown only this once.' }),
        keyId: Type.String(),
        warnings: Words,
      }),
      async handle({ caller, body }) {
        const { agent, ...result } = await registry.register(caller, body);
        return { ...views.full({ agent, enabled: true }), ...result };
      },
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/agents',
      summary: 'Search agents',
      tag,
      open: true,
      takesTokens: true,
      query: SearchQuery,
      response: pageOf(Type.Union([FullAgent, CompactAgent, AgentFingerprint])),
      handle: ({ caller, query }) => search.search(caller, query),
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/agents/{id}',
      summary: 'Read an agent, and its settings if it is yours',
      tag,
      open: true,
      takesTokens: true,
      response: AgentDetail,
      handle: ({ caller, params }) => agentDetail(edge, caller, params.id),
    }),
    jsonRoute(edge, {
      method: 'patch',
      path: '/api/agents/{id}',
      summary: 'Change an agent’s settings',
      tag,
      body: fields({
        ...SETTING_FIELDS,
        scopes: Type.Optional(Scopes),
        disabled: Type.Optional(Type.Boolean()),
        approved: Type.Optional(Type.Boolean()),
      }),
      response: ChangedAgent,
      async handle({ caller, params, body: { scopes, disabled, ...settings } }) {
        const { id } = (await registry.findOwned(caller, params.id)).agent;
        const changesPrincipal = scopes !== undefined || disabled !== undefined;
        if (changesPrincipal) assertAdmin(caller, 'disable an agent or change its scopes');
        if (scopes) grantable(scopes);
        const outcome =
          Object.keys(settings).length > 0
            ? await registry.change(caller, id, settings)
            : undefined;
        if (changesPrincipal) await principals.change(caller, id, { scopes, disabled });
        return { ...(await agentDetail(edge, caller, id)), warnings: outcome?.warnings ?? [] };
      },
    }),
    jsonRoute(edge, {
      method: 'delete',
      path: '/api/agents/{id}',
      summary: 'Delete an agent, and cancel its live tasks',
      tag,
      status: 204,
      handle: ({ caller, params }) => registry.delete(caller, params.id),
    }),
  ];
}
