import { Type } from '@sinclair/typebox';
import { LegateError } from '../../errors.js';
import type { Caller } from '../../identity/principal.js';
import { urlsOf } from '../../manifests/address.js';
import { manualOf } from '../../manifests/manual.js';
import { publicView } from '../../manifests/public-view.js';
import { withSignatures } from '../../manifests/signature.js';
import { owns } from '../../registry/agent.js';
import type { Definition } from '../../registry/draft.js';
import { manifestEtag, MAX_VERSIONS, namesManifest } from '../../registry/history.js';
import { block, orNull, Text, Words } from '../../registry/view-parts.js';
import { ChangedAgent, Status } from '../../registry/view-schemas.js';
import { isoTime, oneOf, Time } from '../../schema.js';
import { readBody } from '../body.js';
import { jsonRoute, pageOf, type Edge } from '../json-route.js';
import type { Route } from '../route.js';
import { agentDetail } from './agent-detail.js';

const Problems = Type.Array(
  Type.Object({
    pointer: Type.String({ description: 'RFC 6901; empty for the whole document.' }),
    line: Type.Integer(),
    column: Type.Optional(Type.Integer()),
    message: Type.String(),
  }),
);

const VersionView = Type.Object({
  revision: Type.Integer(),
  version: Type.String(),
  format: Type.String(),
  status: Status,
  createdAt: Time,
  signedBy: Text,
  breakingChanges: Words,
});

export function manifestRoutes(edge: Edge): Route[] {
  const { registry, agents, limits } = edge;
  const tag = 'Manifests';
  const definitionFor = async (caller: Caller | undefined, id: string) =>
    registry.definitionOf((await registry.find(caller, id)).agent);

  return [
    jsonRoute(edge, {
      method: 'get',
      path: '/api/agents/{id}/manifest',
      summary: 'Read an agent’s manifest, with an ETag',
      tag,
      open: true,
      response: block('The whole document for its owner, and its public fields for others.'),
      async handle({ caller, params, request, response }) {
        const definition = await definitionFor(caller, params.id);
        const { agent, source } = definition;
        const known = request.headers['if-none-match'];
        response.setHeader('ETag', manifestEtag(agent));
        if (known && namesManifest(known, agent)) return response.writeHead(304).end();
        return owns(caller, agent) ? source.document : published(definition);
      },
    }),
    jsonRoute(edge, {
      method: 'put',
      path: '/api/agents/{id}/manifest',
      summary: 'Replace an agent’s manifest, if it still has the ETag in If-Match',
      tag,
      bodyType: 'application/yaml',
      response: ChangedAgent,
      async handle({ caller, params, request, response }) {
        const { agent, warnings } = await registry.change(caller, params.id, {
          manifest: await readBody(request, limits, 'maxManifestBytes'),
          ifMatch: request.headers['if-match'],
        });
        response.setHeader('ETag', manifestEtag(agent));
        return { ...(await agentDetail(edge, caller, agent.id)), warnings };
      },
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/agents/{id}/manifest/history',
      summary: `List an agent’s last ${MAX_VERSIONS} manifests, newest first`,
      tag,
      open: true,
      response: pageOf(VersionView),
      async handle({ caller, params }) {
        const { agent } = await registry.find(caller, params.id);
        const items = (await agents.load(agent.id)).history
          .map((version) => ({ ...version, createdAt: isoTime(version.createdAt) }))
          .reverse();
        return { items, nextCursor: null };
      },
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/agents/{id}/manifest/history/{revision}',
      summary: 'Read an earlier manifest of your agent',
      tag,
      response: block('The document.'),
      async handle({ caller, params }) {
        const found = await registry.findOwned(caller, params.id);
        const { agent, source } = await registry.definitionOf(found.agent);
        const revision = Number(params.revision);
        if (revision === agent.manifestRevision) return source.document;
        const document = await agents.archived(agent.id, revision);
        if (document) return document;
        throw new LegateError('not_found', 'The agent’s history has no such revision.');
      },
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/agents/{id}/manual',
      summary: 'Read an agent’s user manual, or else its description',
      tag,
      open: true,
      response: Type.Object({
        format: oneOf(['markdown', 'html', 'plaintext']),
        content: Type.String({ description: 'As its author wrote it: sanitize it for display.' }),
        url: Text,
      }),
      async handle({ caller, params }) {
        const definition = await definitionFor(caller, params.id);
        return manualOf(published(definition), definition.agent.profile);
      },
    }),
    jsonRoute(edge, {
      method: 'post',
      path: '/api/manifests/validate',
      summary: 'Validate a manifest',
      tag,
      bodyType: 'application/yaml',
      response: Type.Object({
        valid: Type.Boolean(),
        format: orNull(Type.String()),
        errors: Problems,
        warnings: Problems,
      }),
      async handle({ request }) {
        const bytes = await readBody(request, limits, 'maxManifestBytes');
        const { readManifests } = await import('../../manifests/read.js');
        const reports = await withSignatures(readManifests(bytes, { limits }));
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

function published({ agent, source, connection }: Definition): Record<string, unknown> {
  return publicView(source.document, agent.profile.format, urlsOf(connection.address));
}
