import { Type, type Static } from '@sinclair/typebox';
import { Scopes } from '../identity/scopes.js';
import { fields, oneOf } from '../schema.js';
import { MAX_TTL_SECONDS } from './session.js';

export const Role = oneOf(['consumer', 'provider']);
const Audience = Type.String({ minLength: 1, maxLength: 512 });

export const IssueRequest = fields({
  taskId: Type.String(),
  role: Role,
  scopes: Type.Optional(Scopes),
  audience: Type.Optional(Audience),
  cnfJkt: Type.Optional(Type.String({ pattern: '^[\\w-]{43}$' })),
  ttlSeconds: Type.Optional(Type.Integer({ minimum: 1, maximum: MAX_TTL_SECONDS })),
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
