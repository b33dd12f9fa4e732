import type { LookupAddress } from 'node:dns';
import { isIP, type LookupFunction, type Socket } from 'node:net';
import type { SecureContext } from 'node:tls';
import { buildConnector } from 'undici';
import { hostnameOf, portOf, type EgressPolicy } from './egress.js';
import { ProviderError } from './upstream.js';

/** Gives every address of a host name. */
export type Resolver = (hostname: string) => Promise<LookupAddress[]>;

export interface DialOptions {
  trusted: boolean;
  secureContext?: SecureContext;
}

const CONNECT_TIMEOUT_MS = 10_000;

/** Opens the gateway's outbound sockets, and only to addresses that have just been checked. */
export class Dialer {
  readonly #policy: EgressPolicy;
  readonly #resolve: Resolver;
  readonly #sockets = new Set<Socket>();

  constructor(policy: EgressPolicy, resolve: Resolver) {
    this.#policy = policy;
    this.#resolve = resolve;
  }

  /** The addresses of a URL's host that may be dialled. It throws when there is none. */
  async addresses(url: URL, trusted: boolean): Promise<LookupAddress[]> {
    const hostname = hostnameOf(url);
    const family = isIP(hostname);
    const found = family ? [{ address: hostname, family }] : await this.#resolve(hostname);
    const allowed = found.filter(({ address }) => trusted || this.#allows(url, address));
    if (allowed.length === 0) throw addressNotAllowed();
    return allowed;
  }

  connector(origin: URL, { trusted, secureContext }: DialOptions): buildConnector.connector {
    const lookup: LookupFunction = (_hostname, _options, callback) => {
      this.addresses(origin, trusted).then(
        (addresses) => callback(null, addresses),
        (error: Error) => callback(error, []),
      );
    };
    // With autoSelectFamily, Node asks `lookup` for all addresses and races them.
    const options = { lookup, autoSelectFamily: true, timeout: CONNECT_TIMEOUT_MS, secureContext };
    const connect = buildConnector(options as buildConnector.BuildOptions);
    const hostname = hostnameOf(origin);
    // Node does not call `lookup` for an IP literal.
    const refused = !trusted && isIP(hostname) !== 0 && !this.#allows(origin, hostname);

    return (target, callback) => {
      if (refused) return queueMicrotask(() => callback(addressNotAllowed(), null));
      // The connector returns its socket, though its type does not say so.
      const socket = connect(target, callback) as unknown as Socket;
      this.#sockets.add(socket);
      socket.once('close', () => this.#sockets.delete(socket));
    };
  }

  close(): void {
    for (const socket of this.#sockets) socket.destroy(new Error('The gateway is closing.'));
  }

  #allows(url: URL, address: string): boolean {
    return this.#policy.allows({ hostname: hostnameOf(url), port: portOf(url), address });
  }
}

function addressNotAllowed(): ProviderError {
  return new ProviderError(
    'address_not_allowed',
    'The address is not public, and the operator has not listed it in LEGATE_EGRESS_ALLOW.',
    { unsent: true },
  );
}
