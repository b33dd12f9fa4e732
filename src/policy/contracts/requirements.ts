import { LegateError } from '../../errors.js';
import type { Skill } from '../../manifests/profile.js';
import { isVisibleTo, partyOfAgent, type Agent } from '../../registry/agent.js';
import type { Catalogue } from '../../registry/catalogue.js';
import type { Application } from '../admission.js';

/** A skill's `requires`: each capability named must be on offer from some other agent. */
export class Requirements {
  readonly #catalogue: Catalogue;
  /** Filled only for skill ids that something requires, and emptied by any change. */
  readonly #offering = new Map<string, Agent[]>();

  constructor(catalogue: Catalogue) {
    this.#catalogue = catalogue;
    catalogue.onChange(() => this.#offering.clear());
  }

  /** A message that names no skill is refused only if none of them could work. */
  check({ agent, skills, followUp }: Application): Promise<void> | undefined {
    const hasNeeds = skills.length > 0 && skills.every(({ requires }) => requires?.length);
    return hasNeeds && !followUp ? this.#assertMet(agent, skills) : undefined;
  }

  async #assertMet(agent: Agent, skills: Skill[]): Promise<void> {
    const unmet = await Promise.all(skills.map((skill) => this.#unmet(agent, skill)));
    if (unmet.some((ids) => ids.length === 0)) return;
    const requires = [...new Set(unmet.flat())];
    const message = `The agent ${agent.id} requires ${requires.join(', ')}, which no agent available to it offers.`;
    throw new LegateError('agent_unavailable', message, { details: { requires } });
  }

  async #unmet(agent: Agent, { requires = [] }: Skill): Promise<string[]> {
    const met = await Promise.all(requires.map((id) => this.#isOffered(agent, id)));
    return requires.filter((_, position) => !met[position]);
  }

  async #isOffered(dependent: Agent, skillId: string): Promise<boolean> {
    const caller = { ...partyOfAgent(dependent), scopes: [] };
    for (const other of this.#agentsOffering(skillId)) {
      // A stranger's unreviewed claim to a skill must not stand in for the real thing.
      const counts = other.approved || other.ownerId === dependent.ownerId;
      if (!counts || other.id === dependent.id || !isVisibleTo(caller, other)) continue;
      if ((await this.#catalogue.find(other.id))?.enabled) return true;
    }
    return false;
  }

  #agentsOffering(skillId: string): Agent[] {
    let agents = this.#offering.get(skillId);
    if (!agents) {
      agents = [...this.#catalogue.all()].filter(
        ({ profile }) =>
          profile.lifecycle.status !== 'revoked' && profile.skills.some(({ id }) => id === skillId),
      );
      this.#offering.set(skillId, agents);
    }
    return agents;
  }
}
