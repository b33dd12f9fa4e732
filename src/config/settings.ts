import type { Logger } from 'pino';
import { LIMITS, type Limits } from '../limits.js';
import {
  choice,
  list,
  number,
  secret,
  text,
  toggle,
  type Setting,
  type ValuesOf,
} from './setting.js';

export const DEFAULTS = { port: 8080, host: '127.0.0.1', dataDir: '.legate' };

const OPTIONS = {
  port: number('PORT', { help: 'Port to listen on; 0 takes a free one', default: DEFAULTS.port }),
  host: text('HOST', { argument: 'address', help: 'Address to listen on', default: DEFAULTS.host }),
  publicUrl: text('LEGATE_PUBLIC_URL', {
    argument: 'url',
    help: 'Base of every published URL; may have a path',
  }),
  redisUrl: text('REDIS_URL', {
    argument: 'url',
    help: 'Use this Redis instead of the embedded store',
  }),
  dataDir: text('LEGATE_DATA_DIR', {
    argument: 'folder',
    help: 'Folder of the embedded store and generated secrets',
    default: DEFAULTS.dataDir,
  }),
  manifestsDir: text('LEGATE_MANIFESTS', {
    argument: 'folder',
    help: 'Folder of manifests to publish; reloaded on change',
  }),
  egressAllow: list('LEGATE_EGRESS_ALLOW', {
    help: 'Private hosts, host:ports or CIDRs that any user may name',
  }),
  adminKey: secret('LEGATE_ADMIN_KEY', {
    help: 'The admin’s API key; generated unless Redis is used',
  }),
  secret: secret('LEGATE_SECRET', {
    help: 'Encrypts keys and credentials at rest; generated unless Redis is used',
  }),
  fallbackSecret: secret('LEGATE_FALLBACK_SECRET', {
    help: 'A second secret that only decrypts, for rotation',
  }),
  oidcIssuer: text('LEGATE_OIDC_ISSUER', {
    argument: 'url',
    help: 'Accept JWTs of this OpenID Connect issuer',
  }),
  oidcAudience: text('LEGATE_OIDC_AUDIENCE', { help: 'The audience that those JWTs must name' }),
  oidcScopeClaim: text('LEGATE_OIDC_SCOPE_CLAIM', {
    argument: 'claim',
    help: 'The claim of those JWTs that narrows a user’s scopes',
    default: 'scope',
  }),
  oidcAdmins: list('LEGATE_OIDC_ADMINS', { help: 'Subjects of that issuer who act as the admin' }),
  oidcClientId: text('LEGATE_OIDC_CLIENT_ID', {
    argument: 'id',
    help: 'The console’s client at that issuer',
  }),
  oidcClientSecret: secret('LEGATE_OIDC_CLIENT_SECRET', {
    help: 'That client’s secret, if it has one',
  }),
  policiesDir: text('LEGATE_POLICIES', {
    argument: 'folder',
    help: 'Folder of Cedar policies; reloaded on change',
  }),
  requireSignatures: toggle('LEGATE_REQUIRE_SIGNATURES', {
    help: 'Refuse manifests that no pinned key has signed',
    default: 'false',
  }),
  requireReview: toggle('LEGATE_REQUIRE_REVIEW', {
    help: 'Hold agents that users register or change until the admin approves',
    default: 'false',
  }),
  logLevel: choice('LEGATE_LOG_LEVEL', ['debug', 'info', 'warn', 'error', 'silent'], {
    help: 'The least severe level that is logged',
    default: 'info',
  }),
  metricsToken: secret('LEGATE_METRICS_TOKEN', {
    help: 'A bearer token that opens /metrics and nothing else',
  }),
};

export function variableOfLimit(name: string): string {
  return `LEGATE_${name.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
}

const LIMIT_SETTINGS = Object.fromEntries(
  Object.entries(LIMITS).map(([name, about]) => [name, number(variableOfLimit(name), about)]),
);

/** Every setting, in the order in which the help lists them. */
export const SETTINGS: Setting<unknown>[] = [
  ...Object.values(OPTIONS),
  ...Object.values(LIMIT_SETTINGS),
];

/** What `createGateway` takes. docs/configuration.md describes each option. */
export interface GatewayOptions extends ValuesOf<typeof OPTIONS> {
  limits?: Partial<Limits>;
  /** Replaces the default logger, which writes JSON lines to standard output. */
  logger?: Logger;
  /** For `${VAR}` in manifest files, and for `OTEL_*`. By default `process.env`. */
  env?: NodeJS.ProcessEnv;
  /** The clock, in milliseconds since the epoch. */
  now?: () => number;
}

type Texts = Record<string, string | undefined>;

/** Reads options from variables, and from flags given under their variables' names. Flags win. */
export function optionsFrom(env: Texts, flags: Texts = {}): GatewayOptions {
  const read = (table: Record<string, Setting<unknown>>) =>
    Object.fromEntries(
      Object.entries(table).flatMap(([option, setting]) => {
        const given = (flags[setting.variable] ?? env[setting.variable])?.trim();
        return given ? [[option, setting.read(given)]] : [];
      }),
    );
  return { ...read(OPTIONS), limits: read(LIMIT_SETTINGS) };
}
