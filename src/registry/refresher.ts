import { hasCode, LegateError } from '../errors.js';
import { sameJson } from '../json.js';
import { logFailure, periodically, type Periodic } from '../periodic.js';
import type { Services } from '../services.js';
import { retryOnConflict } from '../store/commits.js';
import { agentNotFound, partyOfAgent, type Agent } from './agent.js';
import { DUE_AGENTS, type AgentStore } from './agent-store.js';
import type { Catalogue } from './catalogue.js';
import type { AgentEditor } from './editor.js';
import type { Moderator } from './moderator.js';

declare module '../activity.js' {
  interface Events {
    /** The gateway asked a provider whether it is up, and asks again after `intervalMs`. */
    'agent.probed': { agent: Agent; up: boolean; intervalMs: number };
  }
}

const MAX_AT_ONCE = 32;
/** A provider that is down gets no routed tasks, so it is soon asked again. */
const RETRY_MS = 10_000;

interface Parts {
  catalogue: Catalogue;
  agents: AgentStore;
  editor: AgentEditor;
  moderator: Moderator;
}

/** Reads providers' own cards and tool lists in the background, so that no request has to. */
export class Refresher {
  readonly #services: Services;
  readonly #parts: Parts;
  readonly #running = new Map<string, Promise<Agent>>();
  readonly #failing = new Set<string>();
  #sweep: Periodic | undefined;
  #stopped = false;

  constructor(services: Services, parts: Parts) {
    this.#services = services;
    this.#parts = parts;
  }

  start(): void {
    const { logger, limits } = this.#services;
    const intervalMs = Math.min(500, limits.cardRefreshSeconds * 1000);
    this.#sweep = periodically({ name: 'card refresh', intervalMs, logger }, () =>
      this.#startDue(),
    );
    this.#sweep.wake();
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await this.#sweep?.stop();
  }

  /** Asks the provider now, and stores what changed. Callers at the same time share one attempt. */
  refresh(id: string): Promise<Agent> {
    const running =
      this.#running.get(id) ?? this.#refresh(id).finally(() => this.#running.delete(id));
    this.#running.set(id, running);
    return running;
  }

  /** An attempt that is under way may have read the provider before it changed. */
  refreshSoon(id: string): void {
    void Promise.allSettled([this.#running.get(id)]).then(() => this.#ask(id));
  }

  /** Whether the provider answered, or `undefined` if it was the gateway that failed. */
  async #ask(id: string): Promise<boolean | undefined> {
    const { logger } = this.#services;
    try {
      await this.refresh(id);
      this.#failing.delete(id);
      return true;
    } catch (error) {
      if (hasCode(error, 'agent_not_found') || this.#stopped) return undefined;
      if (!(error instanceof LegateError) || error.fault === 'gateway') {
        logFailure(logger, 'card refresh', error);
        return undefined;
      }
      const level = this.#failing.has(id) ? 'debug' : 'warn';
      logger[level]({ agentId: id, reason: error.message }, 'could not read a provider’s card');
      this.#failing.add(id);
      return false;
    }
  }

  async #probe(agent: Agent, usualMs: number): Promise<void> {
    const up = await this.#ask(agent.id);
    if (up === undefined || agent.protocol === 'workflow' || this.#stopped) return;
    const intervalMs = up ? usualMs : Math.min(usualMs, RETRY_MS);
    if (intervalMs < usualMs) await this.#postpone(agent.id, intervalMs);
    await this.#services.activity.note({ type: 'agent.probed', agent, up, intervalMs });
  }

  async #postpone(member: string, ms: number): Promise<void> {
    const { store, now } = this.#services;
    await store.commit({ writes: [{ op: 'index', key: DUE_AGENTS, member, score: now() + ms }] });
  }

  async #startDue(): Promise<void> {
    const { store, limits, logger, now } = this.#services;
    const limit = MAX_AT_ONCE - this.#running.size;
    const due = limit > 0 ? await store.range(DUE_AGENTS, { max: now(), limit }) : [];
    const intervalMs = Math.round(limits.cardRefreshSeconds * 1000);
    await Promise.all(
      due.map(async ({ member }) => {
        const agent = (await this.#parts.catalogue.find(member))?.agent;
        if (!agent?.hasAddress) {
          await store.commit({ writes: [{ op: 'unindex', key: DUE_AGENTS, member }] });
          return;
        }
        await this.#postpone(member, intervalMs);
        this.#probe(agent, intervalMs).catch((error: unknown) =>
          logFailure(logger, 'probe', error),
        );
      }),
    );
  }

  #refresh(id: string): Promise<Agent> {
    const { agents, editor, moderator } = this.#parts;
    return retryOnConflict(async () => {
      const slot = await agents.load(id);
      const live = slot.definition;
      if (!live) throw agentNotFound();
      const { agent, connection } = live;
      if (agent.linked) await editor.probe(live);
      const edited = moderator.providersChange(live, await editor.rediscover(live));
      if (edited.connection === connection && sameJson(edited.agent, agent)) return agent;
      return agents.save(slot, { ...edited, by: partyOfAgent(agent) });
    });
  }
}
