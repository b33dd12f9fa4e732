import { LegateError } from '../errors.js';
import { holds, type Caller } from '../identity/principal.js';
import type { Reputations } from '../reputation/reputations.js';
import type { Health } from '../upstreams/breaker.js';
import { isHeld, isVisibleTo, type Agent } from './agent.js';
import type { Catalogue, Found } from './catalogue.js';
import type { PinnedKeys } from './pinned-keys.js';
import { priceOf } from './price.js';

/** Records closer than this count as equal, so that price decides between good providers. */
const RELIABILITY_STEP = 0.05;

interface Parts {
  catalogue: Catalogue;
  pins: PinnedKeys;
  reputations: Reputations;
  healthOf: (agent: Agent) => Health;
}

interface Providers {
  agents: Set<Agent>;
  /** Best first. Worked out when it is next needed. */
  ranked?: Agent[];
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
      for (const skill of this.#listed.get(id)?.profile.skills ?? []) {
        const providers = this.#bySkill.get(skill.id);
        if (providers) providers.ranked = undefined;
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
    providers.ranked ??= rank([...providers.agents], reputations);
    const lastResorts: Agent[] = [];
    for (const agent of providers.ranked) {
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

/** Active before deprecated, then by record, price, rating and speed. */
function rank(agents: Agent[], reputations: Reputations): Agent[] {
  const entries = agents.map((agent) => ({ agent, price: priceOf(agent.profile.pricing) }));
  const currency = commonest(
    entries.flatMap(({ price }) => (price?.per === 'task' && price.amount ? price.currency : [])),
  );
  return entries
    .map(({ agent, price }) => {
      const { reliability, rating, meanLatencyMs } = reputations.standingOf(agent.id);
      const isComparable =
        price?.amount === 0 || (price?.per === 'task' && price.currency === currency);
      const order = [
        Number(agent.profile.lifecycle.status === 'deprecated'),
        -Math.round(reliability / RELIABILITY_STEP),
        isComparable ? price.amount : Infinity,
        -(rating ?? 3),
        meanLatencyMs ?? Infinity,
      ];
      return { agent, order };
    })
    .sort((a, b) => compare(a.order, b.order) || (a.agent.id < b.agent.id ? -1 : 1))
    .map(({ agent }) => agent);
}

function compare(one: number[], other: number[]): number {
  const at = one.findIndex((value, position) => value !== other[position]);
  return (one[at] ?? 0) - (other[at] ?? 0);
}

function commonest(names: string[]): string | undefined {
  const counts = new Map<string, number>();
  for (const name of names) counts.set(name, (counts.get(name) ?? 0) + 1);
  return [...counts].sort(([a, ofA], [b, ofB]) => ofB - ofA || (a < b ? -1 : 1))[0]?.[0];
}
