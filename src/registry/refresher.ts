import { hasCode, LegateError } from '../errors.js';
import { ADMIN_ID } from '../identity/principal.js';
import { sameJson } from '../json.js';
import { logFailure, periodically, type Periodic } from '../periodic.js';
import type { Services } from '../services.js';
import { retryOnConflict } from '../store/commits.js';
import { agentNotFound, partyOfAgent, type Agent } from './agent.js';
import { DUE_AGENTS, type AgentStore } from './agent-store.js';
import type { Catalogue } from './catalogue.js';
import type { AgentEditor } from './editor.js';

declare module '../activity.js' {
  interface Events {
    /** The gateway asked a provider for its card or tools, as it does at an interval. */
    'agent.probed': { agent: Agent; up: boolean };
  }
}

const MAX_AT_ONCE = 32;
const UNLINKED_RETRY_MS = 10_000;

interface Parts {
  catalogue: Catalogue;
  agents: AgentStore;
  editor: AgentEditor;
}

/** Reads providers' own cards and tool lists in the background, so that no request has to. */
export class Refresher {
  readonly #services: Services;
  readonly #parts: Parts;
  readonly #running = new Map<string, Promise<Agent>>();
  #sweep: Periodic | undefined;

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
    await this.#sweep?.stop();
  }

  /** Asks the provider now, and stores what changed. Callers at the same time share one attempt. */
  refresh(id: string): Promise<Agent> {
    const running =
      this.#running.get(id) ?? this.#refresh(id).finally(() => this.#running.delete(id));
    this.#running.set(id, running);
    return running;
  }

  refreshSoon(id: string): void {
    const { logger } = this.#services;
    this.refresh(id).catch((error: unknown) => {
      if (hasCode(error, 'agent_not_found')) return;
      if (error instanceof LegateError && error.fault !== 'gateway') {
        logger.warn({ agentId: id, reason: error.message }, 'could not read a provider’s card');
      } else logFailure(logger, 'card refresh', error);
    });
  }

  async #startDue(): Promise<void> {
    const { store, limits, now } = this.#services;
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
        const score = now() + (agent.linked ? intervalMs : Math.min(intervalMs, UNLINKED_RETRY_MS));
        await store.commit({ writes: [{ op: 'index', key: DUE_AGENTS, member, score }] });
        this.refreshSoon(member);
      }),
    );
  }

  #refresh(id: string): Promise<Agent> {
    const { agents, editor } = this.#parts;
    const { activity } = this.#services;
    return retryOnConflict(async () => {
      const slot = await agents.load(id);
      if (!slot.definition) throw agentNotFound();
      const { agent, connection } = slot.definition;
      const edited = await editor.rediscover(slot.definition).catch(async (error: unknown) => {
        await activity.note({ type: 'agent.probed', agent, up: false });
        throw error;
      });
      await activity.note({ type: 'agent.probed', agent, up: true });
      if (edited.connection === connection && sameJson(edited.agent, agent)) return agent;
      // A provider that changes its own skills changes the agent as much as its owner could.
      const skills = ({ profile }: Pick<Agent, 'profile'>) =>
        profile.skills.map((skill) => skill.id);
      if (
        agent.linked &&
        agent.ownerId !== ADMIN_ID &&
        !sameJson(skills(edited.agent), skills(agent))
      ) {
        edited.agent.approved = false;
      }
      return agents.save(slot, { ...edited, by: partyOfAgent(agent) });
    });
  }
}
