import { Type } from '@sinclair/typebox';
import type { Request, Response } from 'express';
import { hasCode } from '../errors.js';
import type { Agent } from '../registry/agent.js';
import { dialectOf, statedVersion } from './a2a/headers.js';
import { AgentCard } from './card-schema.js';
import type { Edge } from './json-route.js';
import { sendJson } from './problem.js';
import type { Route } from './route.js';

const CARD_NAMES = ['agent-card.json', 'agent.json'];
const PUBLIC = { 'Access-Control-Allow-Origin': '*' };
const KeySet = Type.Object({
  keys: Type.Array(Type.Object({ kid: Type.String(), kty: Type.String(), alg: Type.String() })),
});

/** The cards under both well-known names, and the keys that verify them. */
export function cardRoutes(edge: Edge): Route[] {
  const { auth, cards, catalogue, limits, signer } = edge;
  const maxAge = `max-age=${Math.floor(limits.cardMaxAgeSeconds)}`;

  async function send(request: Request, response: Response, agent?: Agent) {
    // A client of a later version can still choose among the interfaces of a 1.0 card.
    const dialect = dialectOf(statedVersion(request)) ?? '1.0';
    const card = await cards.get(agent, { dialect, extended: false });
    const isPublic = !agent || agent.visibility === 'public';
    response.set({
      ...(isPublic && PUBLIC),
      'Cache-Control': `${isPublic ? 'public' : 'private'}, ${maxAge}`,
      Vary: isPublic ? 'A2A-Version' : 'A2A-Version, Authorization',
      ETag: card.etag,
      'Last-Modified': new Date(card.modifiedAt).toUTCString(),
    });
    if (isFresh(request, card.etag)) response.status(304).end();
    else response.type('json').end(card.json);
  }

  /** A public card is served whatever the credential, which may be meant for another server. */
  async function agentOf(request: Request): Promise<Agent> {
    const id = String(request.params.id);
    try {
      return (await catalogue.findFor(undefined, id)).agent;
    } catch (error) {
      if (!hasCode(error, 'agent_not_found')) throw error;
      return (await catalogue.findFor(await auth.optional(request), id)).agent;
    }
  }

  const shared = { method: 'get', tag: 'Cards', open: true, response: AgentCard } as const;
  return [
    ...CARD_NAMES.flatMap((name): Route[] => [
      {
        ...shared,
        path: `/.well-known/${name}`,
        summary: 'Read the gateway’s own card',
        serve: (request, response) => send(request, response),
      },
      {
        ...shared,
        path: `/agents/{id}/.well-known/${name}`,
        summary: 'Read an agent’s card',
        serve: async (request, response) => send(request, response, await agentOf(request)),
      },
    ]),
    {
      ...shared,
      path: '/.well-known/jwks.json',
      summary: 'Read the keys that verify cards',
      response: KeySet,
      serve: (_, response) =>
        sendJson(response, 200, signer.jwks, { ...PUBLIC, 'Cache-Control': `public, ${maxAge}` }),
    },
  ];
}

/** `fetch` adds `no-cache` to every conditional request, and Express then calls it stale. */
function isFresh(request: Request, etag: string): boolean {
  return request.fresh || request.headers['if-none-match'] === etag;
}
