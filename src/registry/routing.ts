import { LegateError } from '../errors.js';
import { holds, type Caller } from '../identity/principal.js';
import type { Reputations } from '../reputation/reputations.js';
import type { Health } from '../upstreams/breaker.js';
import { isHeld, isVisibleTo, type Agent } from './agent.js';
import type { Catalogue, Found } from './catalogue.js';
import type { PinnedKeys } from './pinned-keys.js';
import { Ranking } from './ranking.js';

interface Parts {
  catalogue: Catalogue;
  pins: PinnedKeys;
  reputations: Reputations;
  healthOf: (agent: Agent) => Health;
}

interface Providers {
  agents: Set<Agent>;
  /** Worked out when it is next needed. */
  ranked?: Ranking;
}

/** Chooses a skill's provider. Only agents that the operator approved compete, so nobody squats. */
export class SkillRouter {
  readonly #parts: Parts;
  readonly #bySkill = new Map<string, Providers>();
  readonly #listed = new Map<string, Agent>();

  constructor(parts: Parts) {
    this.#parts = parts;
    parts.catalogue.onChange((id, agent) => this.#list(id, agent));
    parts.reputations.onChange((id) => {
      const agent = this.#listed.get(id);
      if (!agent) return;
      for (const skill of agent.profile.skills) {
        this.#bySkill.get(skill.id)?.ranked?.reconsider(agent);
      }
    });
  }

  async route(caller: Caller, skillId: string, except: string[]): Promise<Found> {
    const { catalogue, pins } = this.#parts;
    const isEligible = (agent: Agent) =>
      isVisibleTo(caller, agent) &&
      !except.includes(agent.id) &&
      (!pins.required || pins.verifies(agent));
    for (const candidate of this.#candidates(caller, skillId, isEligible)) {
      const found = await catalogue.find(candidate.id);
      if (!found?.enabled || !isRoutable(found.agent) || !isEligible(found.agent)) continue;
      if (found.agent.profile.skills.some(({ id }) => id === skillId)) return found;
    }
    throw new LegateError('agent_not_found', 'No approved agent that you may call has that skill.');
  }

  /** Those that are likely to fail come last, so that a caller with no other gets the real reason. */
  *#candidates(caller: Caller, skillId: string, isEligible: (agent: Agent) => boolean) {
    const { healthOf, reputations } = this.#parts;
    const providers = this.#bySkill.get(skillId);
    if (!providers) return;
    providers.ranked ??= new Ranking([...providers.agents], reputations);
    const lastResorts: Agent[] = [];
    // The ranking may change while the caller looks a candidate up.
    for (const agent of providers.ranked.agents.slice()) {
      if (!isEligible(agent)) continue;
      const isDown = healthOf(agent) === 'down';
      const scopes = agent.executionAuth.requiredScopes ?? [];
      if (isDown || agent.id === caller.id || !scopes.every((scope) => holds(caller, scope))) {
        lastResorts.push(agent);
      } else yield agent;
    }
    yield* lastResorts;
  }

  #list(id: string, agent: Agent | undefined): void {
    const previous = this.#listed.get(id);
    this.#listed.delete(id);
    for (const skill of previous?.profile.skills ?? []) {
      const providers = this.#bySkill.get(skill.id);
      if (!providers || !previous) continue;
      providers.agents.delete(previous);
      providers.ranked = undefined;
      if (providers.agents.size === 0) this.#bySkill.delete(skill.id);
    }
    if (!agent || !isRoutable(agent)) return;
    this.#listed.set(id, agent);
    for (const skill of agent.profile.skills) {
      const agents = this.#bySkill.get(skill.id)?.agents ?? new Set<Agent>();
      this.#bySkill.set(skill.id, { agents: agents.add(agent) });
    }
  }
}

function isRoutable(agent: Agent): boolean {
  const { approved, hasAddress, profile } = agent;
  return approved && hasAddress && !isHeld(agent) && profile.lifecycle.status !== 'revoked';
}
