import { LegateError } from '../errors.js';
import { logFailure, periodically, type Periodic } from '../periodic.js';
import type { Agent, Connection } from '../registry/agent.js';
import type { Catalogue } from '../registry/catalogue.js';
import type { Connectors } from '../registry/connectors.js';
import { targetOf } from '../registry/draft.js';
import type { Refresher } from '../registry/refresher.js';
import type { Vault } from '../secrets/vault.js';
import type { Services } from '../services.js';
import { guard, type GuardedUpstream, type Health } from '../upstreams/guard.js';

const PROBE_INTERVAL_MS = 5000;

interface Parts {
  vault: Vault;
  catalogue: Catalogue;
  connectors: Connectors;
  refresher: Refresher;
}

interface Entry {
  agent: Agent;
  connecting: Promise<GuardedUpstream>;
  upstream?: GuardedUpstream;
}

/** This replica's connection to each provider that it has called. */
export class Upstreams {
  readonly #services: Services;
  readonly #parts: Parts;
  readonly #entries = new Map<string, Entry>();
  readonly #closing = new Set<Promise<void>>();
  readonly #stopping = new AbortController();
  #probes: Periodic | undefined;

  constructor(services: Services, parts: Parts) {
    this.#services = services;
    this.#parts = parts;
    parts.catalogue.onChange((id, agent) => {
      const entry = this.#entries.get(id);
      if (!entry || (agent && isSameProvider(entry.agent, agent))) return;
      this.#entries.delete(id);
      // The successor connects first, so that what the two share stays open.
      const successor = agent?.linked && agent.hasAddress ? this.get(agent) : undefined;
      this.#retire(entry, successor);
    });
  }

  start(): void {
    const schedule = {
      name: 'health probe',
      intervalMs: PROBE_INTERVAL_MS,
      logger: this.#services.logger,
    };
    this.#probes = periodically(schedule, () => this.#probeTheSick());
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#probes?.stop();
    for (const entry of this.#entries.values()) this.#retire(entry);
    this.#entries.clear();
    await Promise.all(this.#closing);
  }

  async get(agent: Agent): Promise<GuardedUpstream> {
    const known = this.#entries.get(agent.id);
    if (known && (known.agent.revision >= agent.revision || isSameProvider(known.agent, agent))) {
      return known.upstream ?? known.connecting;
    }
    if (!agent.hasAddress) {
      const message = `The agent ${agent.id} has no address, so it takes only direct tasks (POST /api/tasks).`;
      throw new LegateError('agent_has_no_address', message);
    }
    if (!agent.linked) return this.get(await this.#parts.refresher.refresh(agent.id));

    const entry: Entry = { agent, connecting: this.#connect(agent) };
    this.#entries.set(agent.id, entry);
    if (known) this.#retire(known, entry.connecting);
    try {
      return (entry.upstream = await entry.connecting);
    } catch (error) {
      if (this.#entries.get(agent.id) === entry) this.#entries.delete(agent.id);
      throw error;
    }
  }

  /** Absent when this replica has not called the agent. */
  health(agentId: string): Health | undefined {
    return this.#entries.get(agentId)?.upstream?.health();
  }

  /** Resolves if the provider is up. Either way its `health` follows the outcome. */
  async probe(agent: Agent): Promise<void> {
    const upstream = await this.get(agent);
    // Node 20 may collect an `AbortSignal.timeout` that only `AbortSignal.any` refers to.
    const late = new AbortController();
    const timeout = new DOMException('The probe got no answer.', 'TimeoutError');
    const timer = setTimeout(() => late.abort(timeout), PROBE_INTERVAL_MS);
    try {
      await upstream.probe?.(AbortSignal.any([this.#stopping.signal, late.signal]));
    } finally {
      clearTimeout(timer);
    }
  }

  async #connect(agent: Agent): Promise<GuardedUpstream> {
    const { vault, connectors, refresher } = this.#parts;
    const [connection, connector] = await Promise.all([
      vault.open<Connection>(agent.sealedConnection),
      connectors.get(agent.protocol),
    ]);
    const target = targetOf({ ...agent, fromFile: agent.file !== undefined }, connection);
    const found = { profile: agent.profile, link: connection.link };
    const upstream = connector.connect(target, found, () => refresher.refreshSoon(agent.id));
    return guard(upstream, { ...this.#services, agentId: agent.id });
  }

  #retire(entry: Entry, successor?: Promise<unknown>): void {
    const closing = Promise.allSettled([successor])
      .then(() => entry.connecting)
      .then((upstream) => upstream.close())
      .catch((error: unknown) => logFailure(this.#services.logger, 'closing a provider', error))
      .finally(() => this.#closing.delete(closing));
    this.#closing.add(closing);
  }

  /** A provider that is down gets no routed calls, so only a probe can find that it is back. */
  async #probeTheSick(): Promise<void> {
    const sick = [...this.#entries.values()].filter(
      ({ upstream }) => upstream?.health() === 'down',
    );
    await Promise.allSettled(sick.map(({ agent }) => this.probe(agent)));
  }
}

function isSameProvider(one: Agent, other: Agent): boolean {
  return one.revision === other.revision || fingerprintOf(one) === fingerprintOf(other);
}

function fingerprintOf(agent: Agent): string {
  return JSON.stringify([agent.sealedConnection, agent.executionAuth, agent.profile]);
}
