import { isIPv6 } from 'node:net';
import { ConfigError } from '../errors.js';
import { DEFAULT_LIMITS, type Limits } from '../limits.js';
import { DEFAULTS, variableOfLimit, type GatewayOptions } from './settings.js';

/** A timer set for longer than 2^31 ms fires at once, and most limits are waited out by timers. */
const MAX_TIMER_SECONDS = 500_000;
/** These are only compared with the clock, or given to the store. */
const UNTIMED = /Retention|^retention|Deadline|Session|MaxAge/;
const MAX_UNTIMED_SECONDS = 1e9;

/** The options with their defaults, checked. */
export interface Config extends GatewayOptions {
  port: number;
  host: string;
  dataDir: string;
  limits: Limits;
  env: NodeJS.ProcessEnv;
}

export function resolveConfig(options: GatewayOptions): Config {
  const port = options.port ?? DEFAULTS.port;
  if (!Number.isInteger(port) || port < 0 || port > 65_535) {
    throw new ConfigError(`PORT must be a whole number from 0 to 65535, not ${port}.`);
  }
  return {
    ...options,
    port,
    host: options.host ?? DEFAULTS.host,
    dataDir: options.dataDir ?? DEFAULTS.dataDir,
    publicUrl: options.publicUrl === undefined ? undefined : checkPublicUrl(options.publicUrl),
    limits: checkLimits(options.limits ?? {}),
    env: options.env ?? process.env,
  };
}

/** The URL at which a process on this machine reaches the listener. */
export function localUrl(host: string, port: number): string {
  const name = host === '0.0.0.0' || host === '::' ? '127.0.0.1' : host;
  return `http://${isIPv6(name) ? `[${name}]` : name}:${port}`;
}

function checkPublicUrl(text: string): string {
  const url = URL.parse(text);
  const isHttp = url?.protocol === 'http:' || url?.protocol === 'https:';
  if (!url || !isHttp || url.search || url.hash || url.username || url.password) {
    throw new ConfigError(
      'LEGATE_PUBLIC_URL must be an http or https URL without a query or a user name, such as https://example.com/legate.',
    );
  }
  return url.origin + url.pathname.replace(/\/+$/, '');
}

function checkLimits(given: Partial<Limits>): Limits {
  const limits = { ...DEFAULT_LIMITS };
  for (const [name, value] of Object.entries(given)) {
    if (!Object.hasOwn(limits, name)) throw new ConfigError(`There is no limit named ${name}.`);
    if (value === undefined) continue;
    const refuse = (expected: string) =>
      new ConfigError(`${variableOfLimit(name)} must be ${expected}, not ${value}.`);
    const maxSeconds = UNTIMED.test(name) ? MAX_UNTIMED_SECONDS : MAX_TIMER_SECONDS;
    if (!name.endsWith('Seconds')) {
      if (!Number.isSafeInteger(value) || value < 1) throw refuse('a whole number above 0');
    } else if (!(value >= 0.001 && value <= maxSeconds)) {
      throw refuse(`above 0 and at most ${maxSeconds}`);
    }
    limits[name as keyof Limits] = value;
  }
  return limits;
}
