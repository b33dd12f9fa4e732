import type { EntityJson } from '@cedar-policy/cedar-wasm/nodejs';
import type { Party } from '../../identity/principal.js';
import { TIERS } from '../../manifests/profile.js';
import type { Agent } from '../../registry/agent.js';
import type { TaskRecord } from '../../tasks/record.js';
import { ceilingOf, levelOf } from '../classification.js';

export interface Question {
  action: 'invoke' | 'approve';
  principal: Party;
  /** The principal's own record, if it is an agent. */
  principalAgent?: Agent;
  agent: Agent;
  task: Pick<TaskRecord, 'kind' | 'scopes' | 'actorChain' | 'terms'>;
}

export type CedarRequest = ReturnType<typeof requestFor>;

/** A question about one skill, in the terms of the schema. */
export function requestFor(question: Question, skill: string) {
  const { action, principal, principalAgent, agent, task } = question;
  const classification = task.terms?.classification;
  const agents =
    principalAgent && principalAgent.id !== agent.id ? [agent, principalAgent] : [agent];
  return {
    principal: { type: principal.type === 'agent' ? 'Agent' : 'User', id: principal.id },
    action: { type: 'Action', id: action },
    resource: { type: 'Agent', id: agent.id },
    context: {
      skill: wellFormed(skill),
      kind: task.kind,
      scopes: task.scopes,
      actorChain: task.actorChain.map(({ id }) => id),
      origin: task.actorChain[0]?.id ?? principal.id,
      depth: task.actorChain.length - 1,
      classification: classification ?? 'unclassified',
      classificationLevel: levelOf(classification),
    },
    entities: agents.map(entityOf),
  };
}

function entityOf(agent: Agent): EntityJson {
  const { approved, visibility, profile } = agent;
  const { tier, clearanceLevel = 0 } = (approved && profile.governance) || {};
  const owner = { type: 'User', id: agent.ownerId };
  return {
    uid: { type: 'Agent', id: agent.id },
    parents: [owner],
    attrs: {
      owner: { __entity: owner },
      approved,
      tier: tier ? TIERS.indexOf(tier) + 1 : 0,
      clearance: Math.min(Math.floor(clearanceLevel), Number.MAX_SAFE_INTEGER),
      classificationLevel: levelOf(ceilingOf(agent)),
      visibility,
      tags: profile.tags.map(wellFormed),
      categories: profile.categories.map(wellFormed),
    },
  };
}

/** Cedar cannot read half of a surrogate pair. */
const wellFormed = (text: string) => text.toWellFormed();
