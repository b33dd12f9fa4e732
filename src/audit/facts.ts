import type { Event } from '../activity.js';
import type { ApiKey } from '../identity/keys.js';
import { sameJson } from '../json.js';
import type { Agent } from '../registry/agent.js';
import { isoTime } from '../schema.js';
import type { Session } from '../tokens/session.js';
import type { Fact } from './entry.js';
import {
  aboutTask,
  factsOfChange,
  factsOfCreation,
  factOfDenial,
  type Flags,
} from './task-facts.js';

const AGENT_FIELDS = [
  'manifestRevision',
  'approved',
  'review',
  'visibility',
  'allowedCallers',
  'executionAuth',
  'protocol',
] as const;

/** What the trail says of an event. Fields are picked one by one, so no secret can come along. */
export function factsOf(event: Event, flagsOf: (agentId: string) => Flags): Fact[] {
  const { type } = event;
  switch (event.type) {
    case 'task.changed':
      return factsOfChange(event, flagsOf(event.task.provider.id));
    case 'task.created':
      return factsOfCreation(event, flagsOf(event.task.provider.id));
    case 'task.denied':
      return [factOfDenial(event)];
    case 'budget.spent':
      return [{ type, ...aboutTask(event.task), details: { budget: event.task.terms?.budget } }];
    case 'approval.granted':
    case 'approval.denied': {
      const details = { skillId: event.task.skillId, reason: event.reason };
      return [{ type, ...aboutTask(event.task), actor: event.by, details }];
    }
    case 'token.issued':
      return [{ type, ...aboutTask(event.task), actor: event.by, details: grantOf(event) }];
    case 'token.revoked':
      return [{ type, actor: event.by, ...aboutRevoked(event.session) }];
    case 'key.created':
    case 'key.revoked':
      return [{ type, actor: event.by, ...aboutKey(event.key) }];
    case 'principal.created': {
      const { id: principalId, name, scopes } = event.principal;
      return [{ type, actor: event.by, details: { principalId, name, scopes } }];
    }
    case 'principal.changed': {
      const { principal, previous } = event;
      const changes = changed(principal, previous, ['name', 'scopes', 'disabled']);
      const agentId = principal.type === 'agent' ? principal.id : undefined;
      return [
        { type, actor: event.by, agentId, details: { principalId: principal.id, ...changes } },
      ];
    }
    case 'agent.registered':
    case 'agent.deleted':
      return [{ type, actor: event.by, agentId: event.agent.id, details: summaryOf(event.agent) }];
    case 'agent.changed': {
      const { agent, previous } = event;
      const { version, lifecycle } = agent.profile;
      const details = {
        version,
        status: lifecycle.status,
        ...changed(agent, previous, AGENT_FIELDS),
      };
      return [{ type, actor: event.by, agentId: agent.id, details }];
    }
    case 'agent.reviewed': {
      const { by, agentId, review, decision, reason } = event;
      return [{ type, actor: by, agentId, details: { kind: review.kind, decision, reason } }];
    }
    case 'signer.pinned':
    case 'signer.unpinned': {
      const { thumbprint, ownerId, name } = event.pin;
      return [{ type, actor: event.by, details: { thumbprint, ownerId, name } }];
    }
    case 'policy.loaded':
      return [{ type, details: { policies: event.ids, digest: event.digest } }];
    case 'signing-key.rotated':
      return [{ type, actor: event.by, details: { revoked: event.revoked } }];
    case 'browser.signed_in': {
      const { method, keyId, subject } = event;
      return [{ type, actor: event.by, details: { method, keyId, subject } }];
    }
    case 'browser.signed_out':
    case 'vault.resealed':
      return [{ type, actor: event.by }];
    default:
      return [];
  }
}

/** A token that the gateway mints for its own call has the task's scopes, so they are left out. */
function grantOf({ session, by }: { session: Session; by?: unknown }): Fact['details'] {
  const { id: sessionId, role, scopes, audience, control, source, expiresAt } = session;
  if (!by) return { sessionId, control };
  return {
    sessionId,
    role,
    scopes,
    audience,
    exchangedFor: source?.id,
    expiresAt: isoTime(expiresAt),
  };
}

function aboutRevoked({ id, role, holder, counterpart, taskId, ancestors }: Session) {
  return {
    agentId: role === 'provider' ? holder.id : counterpart,
    taskId,
    rootTaskId: ancestors[0],
    details: { sessionId: id, role },
  };
}

function aboutKey({ id, holder, name }: ApiKey) {
  return {
    agentId: holder.type === 'agent' ? holder.id : undefined,
    details: { keyId: id, principalId: holder.id, name },
  };
}

function summaryOf({ ownerId, profile, visibility, protocol, approved, review, file }: Agent) {
  return {
    ownerId,
    version: profile.version,
    visibility,
    protocol,
    approved,
    review,
    file: file?.path,
  };
}

/** The new values of the fields that differ. */
function changed<Value>(now: Value, before: Value, names: readonly (keyof Value & string)[]) {
  const differing = names.filter((name) => !sameJson(now[name], before[name]));
  return Object.fromEntries(differing.map((name) => [name, now[name] ?? null]));
}
