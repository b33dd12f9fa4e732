import { Type, type Static } from '@sinclair/typebox';
import { Scopes } from '../identity/scopes.js';
import { fields, oneOf } from '../schema.js';
import { MAX_TTL_SECONDS } from './session.js';

export const ROLES = ['consumer', 'provider'] as const;
export const Role = oneOf(ROLES);
export const Thumbprint = Type.String({
  pattern: '^[\\w-]{43}$',
  description: 'The SHA-256 JWK thumbprint of the DPoP key to bind the token to.',
});
export const TtlSeconds = Type.Integer({ minimum: 1, maximum: MAX_TTL_SECONDS });
const Audience = Type.String({ minLength: 1, maxLength: 512 });

export const IssueRequest = fields({
  taskId: Type.String(),
  role: Role,
  scopes: Type.Optional(Scopes),
  audience: Type.Optional(Audience),
  cnfJkt: Type.Optional(Thumbprint),
  ttlSeconds: Type.Optional(TtlSeconds),
});
export type IssueRequest = Static<typeof IssueRequest>;

export const IntrospectRequest = fields({
  token: Type.String(),
  role: Type.Optional(Role),
  taskId: Type.Optional(Type.String()),
  scopes: Type.Optional(Scopes),
  audience: Type.Optional(Audience),
  dpop: Type.Optional(fields({ proof: Type.String(), method: Type.String(), url: Type.String() })),
});
export type IntrospectRequest = Static<typeof IntrospectRequest>;
