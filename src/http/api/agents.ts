import { Type } from '@sinclair/typebox';
import { assertAdmin, type Caller } from '../../identity/principal.js';
import { Scopes } from '../../identity/scopes.js';
import { publicView } from '../../manifests/public-view.js';
import { readManifests } from '../../manifests/read.js';
import { owns } from '../../registry/agent.js';
import { SearchQuery } from '../../registry/search.js';
import { AgentId, SETTING_FIELDS } from '../../registry/settings.js';
import { describeAgent, describeSettings } from '../../registry/view.js';
import { fields } from '../../schema.js';
import { readBody } from '../body.js';
import { jsonRoute, type Edge } from '../json-route.js';
import type { Route } from '../route.js';

const ManifestField = Type.Unsafe<string | object>({
  type: ['object', 'string'],
  description: 'The document, or its YAML or JSON text.',
});

export function agentRoutes(edge: Edge): Route[] {
  const { registry, search, principals, publicUrl, limits } = edge;
  const tag = 'Agents';

  async function describe(caller: Caller | undefined, id: string) {
    const found = await registry.find(caller, id);
    const view = describeAgent(found, publicUrl);
    if (!owns(caller, found.agent)) return view;
    const [definition, principal] = await Promise.all([
      registry.definitionOf(found.agent),
      principals.get(found.agent.id),
    ]);
    return { ...view, ...describeSettings(definition), scopes: principal?.scopes };
  }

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
      async handle({ caller, body }) {
        const { agent, ...result } = await registry.register(caller, body);
        return { ...describeAgent({ agent, enabled: true }, publicUrl), ...result };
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
      handle: ({ caller, query }) => search.search(caller, query),
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/agents/{id}',
      summary: 'Read an agent, and its settings if it is yours',
      tag,
      open: true,
      takesTokens: true,
      handle: ({ caller, params }) => describe(caller, params.id),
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
      async handle({ caller, params, body: { scopes, disabled, ...settings } }) {
        const { id } = (await registry.findOwned(caller, params.id)).agent;
        const changesPrincipal = scopes !== undefined || disabled !== undefined;
        if (changesPrincipal) assertAdmin(caller, 'disable an agent or change its scopes');
        const outcome =
          Object.keys(settings).length > 0
            ? await registry.change(caller, id, settings)
            : undefined;
        if (changesPrincipal) await principals.change(caller, id, { scopes, disabled });
        return { ...(await describe(caller, id)), warnings: outcome?.warnings ?? [] };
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
    jsonRoute(edge, {
      method: 'get',
      path: '/api/agents/{id}/manifest',
      summary: 'Read an agent’s manifest',
      tag,
      open: true,
      async handle({ caller, params }) {
        const { agent } = await registry.find(caller, params.id);
        const { document } = (await registry.definitionOf(agent)).source;
        return owns(caller, agent)
          ? document
          : publicView(document as Record<string, unknown>, agent.profile.format);
      },
    }),
    jsonRoute(edge, {
      method: 'put',
      path: '/api/agents/{id}/manifest',
      summary: 'Replace an agent’s manifest',
      tag,
      bodyType: 'application/yaml',
      async handle({ caller, params, request }) {
        const manifest = await readBody(request, limits, 'maxManifestBytes');
        const { agent, warnings } = await registry.change(caller, params.id, { manifest });
        return { ...(await describe(caller, agent.id)), warnings };
      },
    }),
    jsonRoute(edge, {
      method: 'post',
      path: '/api/manifests/validate',
      summary: 'Validate a manifest',
      tag,
      bodyType: 'application/yaml',
      async handle({ request }) {
        const reports = readManifests(await readBody(request, limits, 'maxManifestBytes'), {
          limits,
        });
        return {
          valid: reports.every((report) => report.valid),
          format: reports.find((report) => report.format)?.format ?? null,
          errors: reports.flatMap((report) => report.errors),
          warnings: reports.flatMap((report) => report.warnings),
        };
      },
    }),
  ];
}
