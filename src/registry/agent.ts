import { LegateError } from '../errors.js';
import { isAdmin, type Caller, type Party } from '../identity/principal.js';
import type { Bindings } from '../manifests/formats/format.js';
import type { Address, Profile, Protocol, Visibility } from '../manifests/profile.js';
import type { Credentials } from '../upstreams/upstream.js';
import type { ExecutionAuth, Settings } from './settings.js';

/** An agent as every replica keeps it in memory. Its secrets are sealed. */
export interface Agent {
  id: string;
  ownerId: string;
  /** Grows with every change. */
  revision: number;
  /** Grows with every change of the manifest. */
  manifestRevision: number;
  /** Its file's path within the manifests folder, and a digest of what the file says. */
  file?: { path: string; digest: string; keyId?: string };
  /** The operator registered or approved it, so it is routed to and its claims of trust count. */
  approved: boolean;
  /** The submission that the operator has yet to accept. */
  review?: Review;
  /** The thumbprint of the key that signed the manifest. It proves nothing until it is pinned. */
  signedBy?: string;
  profile: Profile;
  protocol: Protocol;
  visibility: Visibility;
  allowedCallers: string[];
  executionAuth: ExecutionAuth & { mode: NonNullable<ExecutionAuth['mode']> };
  /** Without an address, an agent takes direct tasks only. */
  hasAddress: boolean;
  /** The provider has been discovered, so it can be called. */
  linked: boolean;
  sealedConnection: string;
  createdAt: number;
  updatedAt: number;
}

export interface Review {
  /** A digest of what was submitted, so that a decision is about what its maker read. */
  id: string;
  /** A `registration` keeps the whole agent out of sight. During a `change` it serves as before. */
  kind: 'registration' | 'change';
  state: 'pending' | 'rejected';
  submittedAt: number;
  reason?: string;
}

export interface Connection {
  address: Address;
  /** The operator gave every origin in it, so they may be private. */
  trusted: boolean;
  credentials?: Credentials;
  link?: unknown;
}

/** What an agent was made from. It is sealed too, and read only to show or change the agent. */
export interface Source {
  document: unknown;
  /** What the manifest says by itself. Absent when the document came from the live provider. */
  declared?: { profile: Profile; bindings: Bindings; signedBy?: string };
  settings: Omit<Settings, 'credentials'>;
  /** A change that is held for review. */
  proposal?: Offer;
}

/** What an agent offers, and where: all that a review is about. */
export interface Offer {
  profile: Profile;
  connection: Connection;
  source: Source;
}

export function isHeld(agent: Pick<Agent, 'review'>): boolean {
  return agent.review?.kind === 'registration';
}

export function partyOfAgent(agent: Pick<Agent, 'id' | 'ownerId'>): Party {
  return { type: 'agent', id: agent.id, ownerId: agent.ownerId };
}

export function owns(caller: Caller | undefined, agent: Agent): boolean {
  return (
    caller !== undefined && (isAdmin(caller) || (!caller.token && caller.id === agent.ownerId))
  );
}

/** Whoever can see an agent and has a credential may call it. */
export function isVisibleTo(caller: Caller | undefined, agent: Agent): boolean {
  if (agent.visibility === 'public' && !isHeld(agent)) return true;
  if (!caller) return false;
  if (caller.type === 'admin' || caller.id === agent.id || caller.id === agent.ownerId) return true;
  if (isHeld(agent)) return false;
  return agent.visibility === 'internal' || agent.allowedCallers.includes(caller.id);
}

export function agentNotFound(): LegateError {
  return new LegateError('agent_not_found', 'Agent not found.');
}
