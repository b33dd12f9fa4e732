import { LegateError } from '../../errors.js';
import { ADMIN, ADMIN_ID, partyOf, type Party } from '../../identity/principal.js';
import { isBridge, type Composition } from '../../manifests/profile.js';
import { isVisibleTo, type Agent } from '../../registry/agent.js';
import type { Catalogue, Found } from '../../registry/catalogue.js';
import { skillIdList } from '../../upstreams/bridge/invocation.js';
import { stepsOf, titleOf, type Step } from './steps.js';

export function ownerOf({ ownerId }: Agent): Party {
  return ownerId === ADMIN_ID ? partyOf(ADMIN) : { type: 'user', id: ownerId };
}

/** Says which agents the steps of a workflow may be given to. */
export class Reach {
  readonly #catalogue: Catalogue;

  constructor(catalogue: Catalogue) {
    this.#catalogue = catalogue;
  }

  /** An agent that is closed to any of the parties looks exactly like a missing one. */
  async find(step: Step, parties: Party[]): Promise<Found> {
    const found = await this.#catalogue.find(step.agentId);
    const isOpenTo = (party: Party) => found && isVisibleTo({ ...party, scopes: [] }, found.agent);
    if (!found || !parties.every(isOpenTo)) {
      throw unrunnable(
        `${titleOf(step)} names an agent that does not exist, or that is not open to both the caller and the workflow's owner.`,
      );
    }
    if (!found.enabled) throw unrunnable(`${titleOf(step)} names an agent that is disabled.`);
    if (!found.agent.hasAddress) {
      throw unrunnable(`${titleOf(step)} names an agent that has no address.`);
    }
    return found;
  }

  /** Finds a missing agent or skill, or a cycle, in nested workflows too, before any step has run. */
  async check(workflowId: string, composition: Composition, parties: Party[]): Promise<void> {
    const checked = new Map<string, Agent>();
    const visit = async (path: string[], steps: Step[], entitled: Party[]): Promise<void> => {
      for (const step of steps) {
        const way = [...path, step.agentId];
        if (path.includes(step.agentId)) {
          throw unrunnable(`The workflow has a cycle: ${way.join(' → ')}.`);
        }
        const known = checked.get(step.agentId);
        const agent = known ?? (await this.find(step, entitled)).agent;
        assertNamesSkill(step, agent);
        if (known) continue;
        checked.set(step.agentId, agent);
        const nested = agent.profile.composition;
        if (nested) await visit(way, stepsOf(nested), [...entitled, ownerOf(agent)]);
      }
    };
    await visit([workflowId], stepsOf(composition), parties);
  }
}

/** An agent's skills are known only once it is linked. A bridge has to be told which one to run. */
function assertNamesSkill(step: Step, agent: Agent): void {
  const { skills } = agent.profile;
  const isClear =
    step.skillId === undefined
      ? skills.length === 1 || !isBridge(agent.protocol)
      : skills.some(({ id }) => id === step.skillId);
  if (isClear || !agent.linked) return;
  const choice = `${step.agentId}/<skill>, with one of: ${skillIdList(skills)}`;
  throw unrunnable(`${titleOf(step)} names no skill of its agent. Write ${choice}.`);
}

function unrunnable(message: string): LegateError {
  return new LegateError('agent_unavailable', message);
}
