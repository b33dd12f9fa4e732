import type { Message } from '../a2a/model.js';
import { LegateError } from '../errors.js';
import { isBridge, type Skill } from '../manifests/profile.js';
import type { Agent } from '../registry/agent.js';
import type { TaskRecord } from '../tasks/record.js';
import { chooseSkill } from '../upstreams/bridge/invocation.js';
import { operationOf, type Operation } from '../upstreams/bridge/operation.js';

interface Addressed {
  agent: Agent;
  message: Message;
  task: Pick<TaskRecord, 'kind' | 'skillId'>;
  followUp: boolean;
}

/** The skills that a message names. One that names none, or an unknown one, might invoke any. */
export function skillsNamed(agent: Agent, names: unknown[]): Skill[] {
  const { skills } = agent.profile;
  const ids = new Set(names.filter((name) => name !== undefined));
  const named = skills.filter(({ id }) => ids.has(id));
  return ids.size > 0 && named.length === ids.size ? named : skills;
}

export function skillsReached(request: Addressed & { skillId?: string }): Skill[] {
  const { agent, message, task, followUp } = request;
  const names = [task.skillId, request.skillId, message.metadata?.skillId];
  if (followUp) return skillsOfFollowUp(request, skillsNamed(agent, names));
  if (bridgedOperation(request)) return [];
  const skills = skillsNamed(agent, names);
  // A bridge runs exactly one skill. Until its provider is linked, it may have more than are known.
  if (goesByBridge(request) && (agent.linked || skills.some(hasTerms))) {
    return [chooseSkill(skills, task.skillId ?? message.metadata?.skillId)];
  }
  return skills;
}

/** A read of a resource or a prompt. Only a bridge honours one, so only there is it no skill. */
export function bridgedOperation(request: Addressed): Operation | undefined {
  return goesByBridge(request) && !request.followUp ? operationOf(request.message) : undefined;
}

function skillsOfFollowUp({ agent, task }: Addressed, named: Skill[]): Skill[] {
  const admitted = skillsNamed(agent, [task.skillId]);
  const others = named.filter((skill) => !admitted.includes(skill));
  if (others.some(hasTerms)) {
    const message = `The task was admitted for the skill ${task.skillId}. Start a new task to use another.`;
    throw new LegateError('invalid_request', message, { details: { field: 'metadata.skillId' } });
  }
  return [...admitted, ...others];
}

function goesByBridge({ agent, task }: Addressed): boolean {
  return task.kind === 'brokered' && isBridge(agent.protocol);
}

function hasTerms({ rateLimit, quota, requiresApproval }: Skill): boolean {
  return rateLimit !== undefined || quota !== undefined || requiresApproval === true;
}
