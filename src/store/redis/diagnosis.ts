import type { Greeting } from './clients.js';
import type { RedisTarget } from './url.js';

const TOO_OLD = 'Legate needs Redis 7.0 or later: upgrade it, or set REDIS_URL to a newer one.';

/** Failures that waiting will not cure, by the text that Redis or Node gives them. */
const LASTING: [RegExp, string][] = [
  [
    /sentinels are unreachable.*(NOAUTH|WRONGPASS)/,
    'has sentinels that refused the login. Set ?sentinelPassword= (and sentinelUsername) in REDIS_URL.',
  ],
  [/WRONGPASS|invalid password/, 'refused the user name or password. Correct them in REDIS_URL.'],
  [
    /NOAUTH/,
    'needs a password. Set REDIS_URL to redis://:password@host or redis://user:password@host.',
  ],
  [
    /NOPERM|can't (run|access|publish)/,
    'denies its user a command, key or channel that Legate needs. Widen the ACL of the user in REDIS_URL.',
  ],
  [
    /DB index is out of range|SELECT is not allowed/,
    'has no such database. Lower the number at the end of REDIS_URL.',
  ],
  [/unknown command .HELLO/i, `is too old. ${TOO_OLD}`],
  [/cluster support disabled/, 'is not a cluster. Start REDIS_URL with redis:// or rediss://.'],
  [/unknown command .sentinel/i, 'is not a sentinel. Give the sentinels’ addresses in REDIS_URL.'],
  [
    /altnames/,
    'has a certificate for another name. Use that name in REDIS_URL, or add ?servername=.',
  ],
  [
    /certificate required|unknown ca|bad certificate/,
    'wants a client certificate that it trusts. Add ?cert=FILE&key=FILE to REDIS_URL.',
  ],
  [
    /certificate/,
    'has a certificate that is expired or not trusted. For a private authority, add ?ca=FILE to REDIS_URL.',
  ],
  [/wrong version number/, 'does not speak TLS. Start REDIS_URL with redis, not rediss.'],
  [/Protocol error/, 'does not speak the Redis protocol. Check the port in REDIS_URL.'],
];

/** What to tell the operator, to follow "Redis at host:port", if the failure will last. */
export function diagnoseFailure(message: string): string | undefined {
  return LASTING.find(([pattern]) => pattern.test(message))?.[1];
}

export function diagnoseServer(
  { version, mode }: Greeting,
  target: RedisTarget,
): string | undefined {
  if (Number.parseInt(version) < 7) return `is version ${version}. ${TOO_OLD}`;
  if (mode === 'sentinel')
    return 'is a sentinel. Set REDIS_URL to redis+sentinel://host:port/name.';
  if (mode === 'cluster' && target.topology !== 'cluster') {
    return 'is part of a cluster. Start REDIS_URL with redis+cluster:// or rediss+cluster://.';
  }
  return undefined;
}

/** A TLS mismatch looks like a server that hangs up or stays silent, so it can only be suggested. */
export function adviseOnSilence(message: string, { tls, sentinel }: RedisTarget): string {
  if (message.includes('is a replica')) return 'Set REDIS_URL to the primary, or to its sentinels.';
  const checks = ['its address'];
  if (sentinel) checks.push('the primary’s name');
  if (!/ECONNREFUSED|ENOTFOUND|EAI_AGAIN/.test(message)) {
    checks.push(tls ? 'whether it speaks TLS' : 'whether it needs TLS (rediss://)');
  }
  return `Start it, or check ${checks.join(' and ')} in REDIS_URL.`;
}
