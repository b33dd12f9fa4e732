import { Type } from '@sinclair/typebox';
import { splitScopes } from '../../identity/scopes.js';
import { Text } from '../../registry/view-parts.js';
import { oneOf } from '../../schema.js';
import type { ActiveToken } from '../../tokens/inspector.js';
import { INACTIVE } from '../../tokens/introspection.js';
import { Role } from '../../tokens/requests.js';
import { providerTaskIdOf } from '../../tokens/session.js';
import type { Edge } from '../json-route.js';
import type { Route } from '../route.js';
import { CLIENT_FIELDS, formRoute } from './form-route.js';

const PROOF_FIELDS = ['dpop_proof', 'dpop_method', 'dpop_url'];

const Question = Type.Object(
  {
    token: Type.String(),
    role: Type.Optional(Role),
    scope: Text,
    audience: Text,
    task_id: Text,
    dpop_proof: Text,
    dpop_method: Text,
    dpop_url: Text,
    dpop_check: Type.Optional(
      oneOf(['local'], { description: 'You check the proof against cnf.jkt yourself.' }),
    ),
    ...CLIENT_FIELDS,
  },
  { dependencies: Object.fromEntries(PROOF_FIELDS.map((field) => [field, PROOF_FIELDS])) },
);

const Answer = Type.Object({
  active: Type.Boolean(),
  iss: Text,
  jti: Text,
  sub: Text,
  client_id: Text,
  aud: Text,
  scope: Text,
  token_type: Type.Optional(oneOf(['Bearer', 'DPoP'])),
  iat: Type.Optional(Type.Integer()),
  exp: Type.Optional(Type.Integer()),
  cnf: Type.Optional(Type.Object({ jkt: Type.String() })),
  act: Type.Optional(Type.Object({ sub: Type.String(), act: Type.Optional(Type.Object({})) })),
  role: Type.Optional(Role),
  task_id: Text,
  provider_task_id: Text,
});

interface Act {
  sub: string;
  act: Act | undefined;
}

export function introspectRoute(edge: Edge): Route {
  return formRoute(edge, {
    path: '/oauth/introspect',
    summary: 'Check a token that was presented to you (RFC 7662)',
    body: Question,
    response: Answer,
    async handle(client, form) {
      const { dpop_proof: proof, dpop_method: method = '', dpop_url: url = '' } = form;
      const found = await edge.introspection.find(client, {
        token: form.token,
        role: form.role,
        scopes: splitScopes(form.scope),
        audience: form.audience,
        taskId: form.task_id,
        dpop: proof === undefined ? undefined : { proof, method, url },
        checksProof: form.dpop_check === 'local',
      });
      return found ? describe(found, edge.publicUrl) : INACTIVE;
    },
  });
}

function describe({ session, task }: ActiveToken, iss: string) {
  const { holder, role, cnfJkt } = session;
  // RFC 8693 section 4.1: the current actor is outermost, and the earliest is innermost.
  const actors = role === 'provider' ? [...task.actorChain, holder] : task.actorChain;
  return {
    active: true,
    iss,
    jti: session.id,
    sub: holder.id,
    client_id: holder.id,
    aud: session.audience,
    scope: session.scopes.join(' '),
    token_type: cnfJkt ? 'DPoP' : 'Bearer',
    iat: Math.floor(session.issuedAt / 1000),
    exp: Math.floor(session.expiresAt / 1000),
    cnf: cnfJkt && { jkt: cnfJkt },
    act: actors.reduce<Act | undefined>((act, { id }) => ({ sub: id, act }), undefined),
    role,
    task_id: task.id,
    provider_task_id: providerTaskIdOf(session, task),
  };
}
