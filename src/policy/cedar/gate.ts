import { LegateError } from '../../errors.js';
import type { Party } from '../../identity/principal.js';
import type { Skill } from '../../manifests/profile.js';
import { agentNotFound, type Agent } from '../../registry/agent.js';
import type { Catalogue } from '../../registry/catalogue.js';
import type { Condition } from '../admission.js';
import type { PolicyFolder } from './folder.js';
import type { PolicySet, Verdict } from './policy-set.js';
import { requestFor, type Question } from './question.js';

/**
 * Lets a message through only if Cedar allows it for every skill that it might invoke, and for
 * everyone on whose behalf a workflow sends it.
 */
export function cedarGate(folder: PolicyFolder, catalogue: Catalogue): Condition {
  return ({ caller, agent, task, skills, options }) => {
    const check = (principal: Party, principalAgent?: Agent) => {
      const question = { action: 'invoke', principal, principalAgent, agent, task } as const;
      assertReferencesExist(folder.current, question);
      const refusal = folder.current && refusalOf(folder.current, question, skills);
      if (refusal) throw refusal;
    };
    if (!folder.current) return check(caller, catalogue.peek(caller.id));
    // The copy may be a moment old, and a tier or an approval that was withdrawn must not count.
    const currentAgent = async ({ type, id }: Party) => {
      const found = type === 'agent' ? await catalogue.find(id) : undefined;
      if (type === 'agent' && !found) throw agentNotFound();
      return found?.agent;
    };
    const principals = [caller, ...(options.onBehalfOf ?? [])];
    return Promise.all(principals.map(currentAgent)).then((agents) => {
      principals.forEach((principal, position) => check(principal, agents[position]));
    });
  };
}

/** An agent that was meant to run under a policy neither takes nor gives work without it. */
export function assertReferencesExist(set: PolicySet | undefined, question: Question): void {
  for (const agent of [question.agent, question.principalAgent]) {
    const missing = agent?.profile.governance?.policyReferences?.filter((name) => !set?.has(name));
    if (!agent || !missing?.length) continue;
    const message = `The agent ${agent.id} runs under the policy ${missing.join(', ')}, which the gateway does not have.`;
    throw new LegateError('policy_denied', message, { details: { policies: missing } });
  }
}

export function verdictsOn(set: PolicySet, question: Question, skills: Skill[]) {
  const ids = skills.length > 0 ? skills.map(({ id }) => id) : [''];
  return ids.map((skillId) => ({ skillId, ...set.decide(requestFor(question, skillId)) }));
}

export function refusalOf(
  set: PolicySet,
  question: Question,
  skills: Skill[],
): LegateError | undefined {
  const denial = verdictsOn(set, question, skills).find((verdict) =>
    question.action === 'approve' ? culpritsOf(verdict).length > 0 : !verdict.allowed,
  );
  if (!denial) return undefined;
  const policies = culpritsOf(denial);
  const sentences = [
    policies.length > 0
      ? `Denied by the policy ${policies.join(', ')}.`
      : 'No policy permits this task.',
    ...forbidsOf(denial).flatMap(({ reason }) => reason ?? []),
    denial.errors.length > 0 && 'A policy that cannot be evaluated denies.',
    skills.length > 1 &&
      `The message names no skill, so it must be allowed for ${denial.skillId} too; set metadata.skillId.`,
  ];
  return new LegateError('policy_denied', sentences.filter(Boolean).join(' '), {
    details: { policies },
  });
}

const forbidsOf = ({ policies }: Verdict) => policies.filter(({ effect }) => effect === 'forbid');

function culpritsOf(verdict: Verdict): string[] {
  return [...forbidsOf(verdict).map(({ id }) => id), ...verdict.errors.map(({ policy }) => policy)];
}
