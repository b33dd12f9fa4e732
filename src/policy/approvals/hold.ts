import type { Recorder } from '../../activity.js';
import type { Skill } from '../../manifests/profile.js';
import type { Agent } from '../../registry/agent.js';
import type { Application } from '../admission.js';

/** The tasks that await approval, scored by their creation. */
export const APPROVALS = 'approvals:{tasks}';

export function needsApproval(agent: Agent, skills: Skill[]): boolean {
  if (skills.some(({ requiresApproval }) => requiresApproval)) return true;
  // Until an MCP server has listed its tools, any of them may be one that needs approval.
  const approvalTools = agent.profile.governance?.approvalTools;
  return approvalTools !== undefined && agent.protocol === 'mcp' && !agent.linked;
}

export function holdForApproval({ agent, skills, task, followUp, commits }: Application): void {
  if (followUp || !needsApproval(agent, skills)) return;
  task.awaitingApproval = true;
  task.terms = { ...task.terms, heldForApproval: true };
  if (skills.length === 1) task.skillId ??= skills[0]?.id;
  commits.push({
    before: [{ op: 'index', key: APPROVALS, member: task.id, score: task.createdAt }],
  });
}

export const unlistDecided: Recorder = (event) => {
  if (event.type !== 'task.changed') return undefined;
  if (!event.previous.awaitingApproval || event.task.awaitingApproval) return undefined;
  return { after: [{ op: 'unindex', key: APPROVALS, member: event.task.id }] };
};
