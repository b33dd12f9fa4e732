import { Type, type Static } from '@sinclair/typebox';
import { Scopes } from '../identity/scopes.js';
import { PROVIDER_PROTOCOLS } from '../manifests/profile.js';
import { fields, oneOf } from '../schema.js';

export const AGENT_ID_PATTERN = '^[a-z0-9]([a-z0-9.-]{0,251}[a-z0-9])?$';
export const AGENT_ID = new RegExp(AGENT_ID_PATTERN);

export const AgentId = Type.String({
  pattern: AGENT_ID_PATTERN,
  description: 'lower-case letters and digits, with "." and "-" between them',
});

const Url = Type.String({ minLength: 1, maxLength: 2048 });
const Pem = Type.String({ maxLength: 65_536 });

export const ExecutionAuth = fields({
  mode: Type.Optional(oneOf(['none', 'platform_token', 'external_oauth', 'mtls'])),
  required: Type.Optional(Type.Boolean()),
  requiredScopes: Type.Optional(Scopes),
  tokenTtlSeconds: Type.Optional(Type.Integer({ minimum: 1, maximum: 3600 })),
  dpopRequired: Type.Optional(Type.Boolean()),
  discoveryUrl: Type.Optional(Url),
});

export type ExecutionAuth = Static<typeof ExecutionAuth>;

const Credentials = fields({
  headers: Type.Optional(Type.Record(Type.String(), Type.String({ maxLength: 8192 }))),
  oauth: Type.Optional(
    fields({
      clientId: Type.String({ minLength: 1 }),
      clientSecret: Type.String({ minLength: 1 }),
      scope: Type.Optional(Type.String()),
      resource: Type.Optional(Type.String()),
    }),
  ),
  tls: Type.Optional(
    fields({ cert: Type.Optional(Pem), key: Type.Optional(Pem), ca: Type.Optional(Pem) }),
  ),
});

/** The gateway's settings for an agent. Each one that is given replaces the stored one whole. */
export const SETTING_FIELDS = {
  url: Type.Optional(Url),
  protocol: Type.Optional(oneOf(PROVIDER_PROTOCOLS)),
  visibility: Type.Optional(oneOf(['public', 'internal', 'private'])),
  allowedCallers: Type.Optional(Type.Array(Type.String({ maxLength: 253 }), { maxItems: 1000 })),
  executionAuth: Type.Optional(ExecutionAuth),
  credentials: Type.Optional(Credentials),
};

export const Settings = fields(SETTING_FIELDS);
export type Settings = Static<typeof Settings>;

/** What `extensions.legate` may hold in one of the operator's files. */
export const FileSettings = fields({
  ...SETTING_FIELDS,
  id: Type.Optional(AgentId),
  apiKey: Type.Optional(
    Type.String({
      pattern: '^wusel_[!-~]{16,}$',
      description: 'wusel_ and 16 or more characters',
      writeOnly: true,
    }),
  ),
  scopes: Type.Optional(Scopes),
});
export type FileSettings = Static<typeof FileSettings>;
