import { Type } from '@sinclair/typebox';
import { Participant, type Handshakes } from '../../tokens/handshake.js';
import { Role } from '../../tokens/requests.js';
import { validator } from '../../validation.js';
import { jsonRoute, type Edge } from '../json-route.js';
import { sendJson } from '../problem.js';
import type { Route } from '../route.js';

const checkParams = validator(Type.Object({ id: Type.String(), role: Role }));

export function handshakeRoutes(edge: Edge, handshakes: Handshakes): Route[] {
  const tag = 'Tokens';
  return [
    jsonRoute(edge, {
      method: 'post',
      path: '/api/execution/sessions/{id}/participants',
      summary: 'Say where you can be reached for a direct task; 200 if you had said so before',
      tag,
      status: 201,
      body: Participant,
      response: Type.Object({
        role: Role,
        endpointUrl: Type.String(),
        hasEphemeralKey: Type.Boolean(),
      }),
      async handle({ caller, params, body, response }) {
        const { isNew } = await handshakes.put(caller, params.id, body);
        const { role, endpointUrl, ephemeralPublicKey } = body;
        const hasEphemeralKey = ephemeralPublicKey !== undefined;
        sendJson(response, isNew ? 201 : 200, { role, endpointUrl, hasEphemeralKey });
      },
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/execution/sessions/{id}/participants/{role}',
      summary: 'Read where a party of a direct task can be reached',
      tag,
      response: Participant,
      handle: ({ caller, params }) => handshakes.get(caller, params.id, checkParams(params).role),
    }),
  ];
}
