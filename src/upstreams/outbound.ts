import { lookup } from 'node:dns/promises';
import { createSecureContext, type SecureContext } from 'node:tls';
import { LRUCache } from 'lru-cache';
import { Agent, Pool } from 'undici';
import type { Signal } from '../abort.js';
import { digest } from '../digest.js';
import type { Limits } from '../limits.js';
import { Dialer, type Resolver } from './dialer.js';
import { EgressPolicy } from './egress.js';
import { Exchange, type OutboundResponse, type SizeLimit } from './exchange.js';
import { asFetch } from './fetch.js';
import { ProviderError, type Credentials } from './upstream.js';

type Tls = NonNullable<Credentials['tls']>;

export interface OutboundOptions {
  /** Hosts, host:ports and CIDRs that anyone may name, though they are not public. */
  egressAllow: string[];
  limits: Limits;
  /** Defaults to the system's resolver. */
  resolve?: Resolver;
}

/** The terms on which an address is dialled. Requests on different terms share no connection. */
export interface Terms {
  /** The operator gave the address, so it may be private. */
  trusted: boolean;
  tls?: Tls;
}

export interface RequestOptions {
  /** Defaults to GET. */
  method?: string;
  headers?: Record<string, string>;
  body?: string | Uint8Array;
  signal?: Signal;
  /** For the whole exchange, body included. Without it, only `signal` ends the wait. */
  timeoutMs?: number;
  /** The limit on a body that is read whole. Defaults to `maxMessageBytes`. */
  sizeLimit?: SizeLimit;
}

const MAX_TLS_IDENTITIES = 1000;

/** The one client for all outbound HTTP. It follows no redirect and uses no proxy. */
export class Outbound {
  readonly limits: Limits;
  readonly #dialer: Dialer;
  /** An evicted agent needs no closing: its connections end when they fall idle. */
  readonly #agents = new LRUCache<string, Agent>({ max: MAX_TLS_IDENTITIES });
  readonly #fingerprints = new WeakMap<Tls, string>();
  #closed = false;

  constructor({ egressAllow, limits, resolve = resolveAll }: OutboundOptions) {
    this.limits = limits;
    this.#dialer = new Dialer(new EgressPolicy(egressAllow), resolve);
  }

  /** Resolves when the headers are in, whatever the status. Every failure is a ProviderError. */
  async request(url: string | URL, options: Terms & RequestOptions): Promise<OutboundResponse> {
    const { origin, pathname, search } = httpUrl(url);
    const { method = 'GET', headers, body, signal, timeoutMs } = options;
    const agent = this.#agentFor(options);
    const sizeLimit = options.sizeLimit ?? 'maxMessageBytes';
    const exchange = new Exchange({ limits: this.limits, sizeLimit, signal, timeoutMs });
    if (!signal?.aborted) {
      agent.dispatch({ origin, path: pathname + search, method, headers, body }, exchange);
    }
    return exchange.response();
  }

  fetchFor(terms: Terms): typeof fetch {
    return asFetch((url, request) => this.request(url, { ...request, ...terms }));
  }

  /**
   * Refuses early what would be refused when dialled. A name that does not resolve passes, since
   * it may resolve later, and every connection is checked anyway.
   */
  async assertAllowed(url: string | URL, trusted: boolean): Promise<void> {
    const parsed = httpUrl(url);
    if (trusted) return;
    await this.#dialer.addresses(parsed, trusted).catch((error: unknown) => {
      if (error instanceof ProviderError) throw error;
    });
  }

  /** Ends every connection, and with it any call in flight. */
  async close(): Promise<void> {
    this.#closed = true;
    const closing = [...this.#agents.values()].map((agent) => agent.destroy());
    this.#agents.clear();
    this.#dialer.close();
    await Promise.all(closing);
  }

  #agentFor({ trusted, tls }: Terms): Agent {
    if (this.#closed) {
      throw new ProviderError('shutting_down', 'The gateway is shutting down.', { unsent: true });
    }
    const trust = trusted ? 'trusted' : 'untrusted';
    const key = tls ? `${trust} ${this.#fingerprint(tls)}` : trust;
    let agent = this.#agents.get(key);
    if (!agent) {
      const secureContext = tls && secureContextFor(tls);
      const factory = (origin: string | URL) =>
        new Pool(origin, {
          connect: this.#dialer.connector(new URL(origin), { trusted, secureContext }),
          headersTimeout: 0,
          bodyTimeout: 0,
        });
      agent = new Agent({ factory });
      this.#agents.set(key, agent);
    }
    return agent;
  }

  #fingerprint(tls: Tls): string {
    let fingerprint = this.#fingerprints.get(tls);
    if (!fingerprint) {
      fingerprint = digest(JSON.stringify([tls.cert, tls.key, tls.ca]));
      this.#fingerprints.set(tls, fingerprint);
    }
    return fingerprint;
  }
}

function resolveAll(hostname: string): ReturnType<Resolver> {
  return lookup(hostname, { all: true });
}

export function httpUrl(url: string | URL): URL {
  const parsed = typeof url === 'string' ? URL.parse(url) : url;
  if (parsed?.protocol === 'http:' || parsed?.protocol === 'https:') return parsed;
  throw new ProviderError('address_not_allowed', 'The address is not an http or https URL.', {
    unsent: true,
  });
}

export function secureContextFor({ cert, key, ca }: Tls): SecureContext {
  try {
    return createSecureContext({ cert, key, ca });
  } catch (cause) {
    const message = 'credentials.tls must hold a PEM certificate and its unencrypted PEM key.';
    const details = { field: 'credentials.tls' };
    throw new ProviderError('invalid_request', message, { unsent: true, details, cause });
  }
}
