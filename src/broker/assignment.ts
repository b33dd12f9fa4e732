import type { Agent } from '../registry/agent.js';
import type { History } from '../tasks/journal.js';
import type { RequestEvent } from '../tasks/log.js';
import type { Upstream } from '../upstreams/upstream.js';
import type { Ticket } from './calls.js';

/** A stored message on its way to the provider. */
export interface Delivery {
  request: RequestEvent;
  ticket?: Ticket;
  /** The caller waits for the end of the turn. */
  blocking?: boolean;
  /** When the gateway began to work on it, by `performance.now()`. */
  receivedAt?: number;
}

export interface Assignment {
  /** Its record holds the lease that the run works under. */
  history: History;
  agent: Agent;
  upstream: Upstream;
  /** Absent when the run takes over a task that the provider has already. */
  delivery?: Delivery;
}
