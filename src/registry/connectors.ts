import { LegateError } from '../errors.js';
import type { Protocol } from '../manifests/profile.js';
import type { Connector } from '../upstreams/upstream.js';

/** The connector of each protocol, loaded when the first agent needs it. */
export class Connectors {
  readonly #loaders = new Map<Protocol, () => Connector | Promise<Connector>>();
  readonly #loaded = new Map<Protocol, Promise<Connector>>();

  add(protocol: Protocol, load: () => Connector | Promise<Connector>): void {
    this.#loaders.set(protocol, load);
  }

  async get(protocol: Protocol): Promise<Connector> {
    const load = this.#loaders.get(protocol);
    if (!load) {
      throw new LegateError('unsupported_operation', `The gateway does not speak ${protocol}.`);
    }
    const connector = this.#loaded.get(protocol) ?? Promise.resolve(load());
    this.#loaded.set(protocol, connector);
    return connector;
  }
}
