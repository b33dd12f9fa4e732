import type { A2aEndpoint } from '../a2a/endpoint.js';
import type { Caller } from '../identity/principal.js';
import { agentNotFound, isVisibleTo } from '../registry/agent.js';
import type { Found } from '../registry/catalogue.js';
import { AgentEndpoint } from './agent-endpoint.js';
import { RootEndpoint, type RootParts } from './root-endpoint.js';

/** The one way to an agent, for every edge. */
export class Endpoints {
  readonly #parts: RootParts;

  constructor(parts: RootParts) {
    this.#parts = parts;
  }

  /**
   * An agent's endpoint, or without an id the gateway's own. A caller that is still being
   * authenticated shares its round trip with the search for the agent.
   */
  async open(asker: Caller | Promise<Caller>, agentId: string | undefined): Promise<A2aEndpoint> {
    if (agentId === undefined) return new RootEndpoint(this.#parts, await asker);
    const [caller, found] = await Promise.all([asker, this.#parts.catalogue.find(agentId)]);
    if (!found || !isVisibleTo(caller, found.agent)) throw agentNotFound();
    return this.of(caller, found);
  }

  of(caller: Caller, provider: Found): A2aEndpoint {
    return new AgentEndpoint(this.#parts, caller, provider);
  }
}
