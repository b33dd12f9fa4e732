import { readFileSync } from 'node:fs';
import type { ConnectionOptions } from 'node:tls';
import { ConfigError } from '../../errors.js';

export interface Address {
  host: string;
  port: number;
}

export interface RedisTarget {
  topology: 'single' | 'sentinel' | 'cluster';
  /** The server, the sentinels, or some of a cluster's nodes. */
  addresses: Address[];
  username?: string;
  password?: string;
  db: number;
  /** Starts every key and channel. */
  prefix: string;
  tls?: ConnectionOptions;
  sentinel?: { name: string; username?: string; password?: string };
}

/** `URL` takes one host only, so the list of hosts is cut out first. */
const SHAPE = /^redis(s?)(?:\+(sentinel|cluster))?:\/\/([^/?#]*@)?([^/?#@]+)((?:[/?][^#]*)?)$/i;
const TLS_PARAMETERS = ['ca', 'cert', 'key', 'servername'];
const SENTINEL_PARAMETERS = ['sentinelUsername', 'sentinelPassword'];

/** No error repeats any part of the URL, since a misplaced password could be in any of them. */
export function parseRedisUrl(text: string): RedisTarget {
  const match = SHAPE.exec(text.trim());
  if (!match) throw malformed();
  const [, secure, scheme = 'single', credentials = '', hosts = '', rest = ''] = match;
  const topology = scheme.toLowerCase() as RedisTarget['topology'];
  const url = parse(`redis://${credentials}host${rest}`);
  const addresses = hosts.split(',').map((host) => parseAddress(host, topology));
  if (topology === 'single' && addresses.length > 1) {
    throw invalid('lists several hosts, which takes redis+sentinel:// or redis+cluster://');
  }
  // A plus sign in a password or a path is not a space.
  const query = new URLSearchParams(url.search.replaceAll('+', '%2B'));
  checkParameters(query, { secure: Boolean(secure), topology });

  const path = url.pathname.split('/').filter(Boolean).map(decode);
  const sentinel = topology === 'sentinel' ? readSentinel(path.shift(), query) : undefined;
  return {
    topology,
    addresses,
    sentinel,
    username: decode(url.username) || undefined,
    password: decode(url.password) || undefined,
    db: readDatabase(path.join('/') || '0', topology),
    prefix: readPrefix(query),
    tls: secure ? readTls(query) : undefined,
  };
}

export function describeTarget({ addresses }: RedisTarget): string {
  const show = ({ host, port }: Address) => `${host.includes(':') ? `[${host}]` : host}:${port}`;
  return addresses.map(show).join(',');
}

function parseAddress(text: string, topology: RedisTarget['topology']): Address {
  const { hostname, port } = parse(`redis://${text}`);
  if (!hostname) throw malformed();
  const defaultPort = topology === 'sentinel' ? 26379 : 6379;
  return { host: hostname.replace(/^\[|\]$/g, ''), port: port ? Number(port) : defaultPort };
}

function checkParameters(
  query: URLSearchParams,
  { secure, topology }: { secure: boolean; topology: RedisTarget['topology'] },
): void {
  const known = [
    'prefix',
    ...TLS_PARAMETERS,
    ...(topology === 'sentinel' ? SENTINEL_PARAMETERS : []),
  ];
  for (const name of query.keys()) {
    if (!known.includes(name))
      throw invalid(`has an unknown parameter; it takes ${known.join(', ')}`);
    if (!secure && TLS_PARAMETERS.includes(name)) {
      throw invalid(`has the TLS parameter "${name}", so it must start with rediss`);
    }
  }
}

function readSentinel(name: string | undefined, query: URLSearchParams): RedisTarget['sentinel'] {
  if (!name) throw invalid('must name the primary, as in redis+sentinel://host:26379/mymaster');
  return {
    name,
    username: query.get('sentinelUsername') ?? undefined,
    password: query.get('sentinelPassword') ?? undefined,
  };
}

function readDatabase(text: string, topology: RedisTarget['topology']): number {
  if (!/^\d{1,9}$/.test(text))
    throw invalid('must end in a database number, such as /0, or in none');
  if (topology === 'cluster' && Number(text) !== 0) {
    throw invalid('names a database, but a cluster has only one; use ?prefix= to share it');
  }
  return Number(text);
}

function readPrefix(query: URLSearchParams): string {
  const name = query.get('prefix') ?? 'legate';
  // With a colon, one gateway's prefix could start another's.
  if (!/^[\w.-]+$/.test(name)) throw invalid('needs a prefix of letters, digits, "_", "." and "-"');
  return `${name}:`;
}

function readTls(query: URLSearchParams): ConnectionOptions {
  if (query.has('cert') !== query.has('key')) throw invalid('needs "cert" and "key" together');
  const tls: ConnectionOptions = {};
  for (const name of ['ca', 'cert', 'key'] as const) {
    const path = query.get(name);
    if (path !== null) tls[name] = readPem(name, path);
  }
  const servername = query.get('servername');
  return servername ? { ...tls, servername } : tls;
}

function readPem(parameter: string, path: string): string {
  let pem: string;
  try {
    pem = readFileSync(path, 'utf8');
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw invalid(`has a "${parameter}" file that cannot be read (${code})`);
  }
  if (!pem.includes('-----BEGIN ')) throw invalid(`has a "${parameter}" file that is not PEM`);
  return pem;
}

function parse(text: string): URL {
  if (!URL.canParse(text)) throw malformed();
  return new URL(text);
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw malformed();
  }
}

function malformed(): ConfigError {
  return invalid(
    'must look like redis://user:password@host:6379/0, with rediss:// for TLS, redis+sentinel:// or redis+cluster://. Percent-encode any "/", "?", "#" or "%" in the password',
  );
}

function invalid(problem: string): ConfigError {
  return new ConfigError(`REDIS_URL ${problem}.`);
}
