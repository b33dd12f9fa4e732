import { LegateError } from '../../errors.js';
import { holds, type Caller } from '../../identity/principal.js';
import { isVisibleTo, owns, type Agent } from '../../registry/agent.js';
import type { Catalogue } from '../../registry/catalogue.js';
import type { TaskRecord } from '../../tasks/record.js';
import type { PolicyFolder } from '../cedar/folder.js';
import { refusalOf } from '../cedar/gate.js';
import { skillsNamed } from '../skills.js';

const APPROVE_TASK = 'approve:task';

/** The admin, the agent's owner, and users with `approve:task` who can see the agent. */
export function isApproverFor(caller: Caller, agent: Agent): boolean {
  if (caller.type === 'agent' || caller.token) return false;
  return owns(caller, agent) || (holds(caller, APPROVE_TASK) && isVisibleTo(caller, agent));
}

/** Why a caller may not decide on a task, if it may not. */
export function objectionTo(
  { catalogue, folder }: { catalogue: Catalogue; folder: PolicyFolder },
  caller: Caller,
  { task, agent }: { task: TaskRecord; agent: Agent },
): LegateError | undefined {
  if (isRequester(catalogue, caller, task)) {
    return new LegateError(
      'forbidden',
      'You asked for this task, so someone else must decide on it.',
    );
  }
  if (!isApproverFor(caller, agent)) {
    const message = `Only the admin, the agent’s owner or a user with the scope ${APPROVE_TASK} may decide on a task.`;
    return new LegateError('forbidden', message);
  }
  const question = { action: 'approve', principal: caller, agent, task } as const;
  return folder.current && refusalOf(folder.current, question, skillsNamed(agent, [task.skillId]));
}

/**
 * A user holds the keys of the user's agents, so what they ask for, the user asks for. The admin
 * is not taken for the operator's agents, or nobody could approve what they delegate.
 */
function isRequester(catalogue: Catalogue, caller: Caller, task: TaskRecord): boolean {
  if (task.actorChain.some(({ id }) => id === caller.id)) return true;
  const owners = task.actorChain.map(({ id }) => catalogue.peek(id)?.ownerId);
  return caller.type === 'user' && [task.consumer.ownerId, ...owners].includes(caller.id);
}
