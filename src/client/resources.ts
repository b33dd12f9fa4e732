import type { TaskState } from '../a2a/model.js';

export type Role = 'consumer' | 'provider';
export type Visibility = 'public' | 'internal' | 'private';

export interface Page<Item> {
  items: Item[];
  nextCursor: string | null;
}

export type PageQuery = { limit?: number; cursor?: string };

export interface Actor {
  type: 'user' | 'agent' | 'admin';
  id: string;
}

export interface Principal extends Actor {
  name: string;
  /** An agent's owner. */
  ownerId?: string;
  scopes: string[];
  disabled: boolean;
  createdAt: string;
}

export interface ApiKey {
  id: string;
  principalId: string;
  name?: string;
  createdAt: string;
  expiresAt?: string;
}

/** An answer that carries a new key, which the gateway shows only this once. */
export type WithKey<Resource> = Resource & { apiKey: string };

export interface ExecutionAuth {
  /** `none` by default. */
  mode?: 'none' | 'platform_token' | 'external_oauth' | 'mtls';
  required?: boolean;
  requiredScopes?: string[];
  tokenTtlSeconds?: number;
  dpopRequired?: boolean;
  discoveryUrl?: string;
}

export interface AgentSettings {
  /** The provider's base, endpoint or card URL. */
  url?: string;
  protocol?: 'a2a' | 'mcp' | 'http';
  visibility?: Visibility;
  allowedCallers?: string[];
  executionAuth?: ExecutionAuth;
  credentials?: {
    headers?: Record<string, string>;
    oauth?: { clientId: string; clientSecret: string; scope?: string; resource?: string };
    tls?: { cert?: string; key?: string; ca?: string };
  };
}

export interface Agent {
  id: string;
  /** Where consumers reach the agent, on the gateway. */
  url: string;
  cardUrl: string;
  name: string;
  description: string;
  version: string;
  protocol: 'a2a' | 'mcp' | 'http' | 'workflow';
  visibility: Visibility;
  status: 'active' | 'deprecated' | 'revoked';
  approved: boolean;
  disabled: boolean;
  /** It has an address. Without one it takes direct tasks only. */
  brokered: boolean;
  tags: string[];
  skills: { id: string; name: string; description: string; tags: string[] }[];
  executionAuth: ExecutionAuth;
  /** Only in the answer to a registration or a change. */
  warnings?: string[];
}

export type SavedAgent = Agent & { warnings: string[] };

export type AgentQuery = PageQuery & {
  q?: string;
  capability?: string;
  tag?: string;
  category?: string;
  protocol?: string;
  pricingModel?: string;
  currency?: string;
  minPrice?: number;
  maxPrice?: number;
  minRating?: number;
  minSuccessRate?: number;
  verified?: boolean;
  approved?: boolean;
  mine?: boolean;
};

/** An error or a warning about a manifest. */
export interface Finding {
  message: string;
  pointer?: string;
  line?: number;
}

export const TASK_STATUSES = [
  'open',
  'assigned',
  'pending_review',
  'completed',
  'disputed',
  'rejected',
  'failed',
  'canceled',
] as const;

export interface Task {
  id: string;
  kind: 'brokered' | 'direct';
  status: (typeof TASK_STATUSES)[number];
  state: TaskState;
  agentId: string;
  consumer: Actor;
  parentTaskId?: string;
  rootTaskId: string;
  scopes: string[];
  actorChain: Actor[];
  description?: string;
  skillId?: string;
  awaitingApproval?: boolean;
  /** The code of the error with which the gateway failed the task. */
  failure?: string;
  /** What is wrong with the result, such as output that breaks its schema. */
  flags?: string[];
  createdAt: string;
  updatedAt: string;
  deadlineAt: string;
  endedAt?: string;
  /** How the provider took the news of a cancel. */
  cancelNotice?: { status: string; reason?: string };
}

/** A direct task's own content is there for its parties, their owners and the admin. */
export interface TaskDetail extends Task {
  input?: unknown;
  output?: unknown;
}

export interface TaskTree extends Task {
  children: TaskTree[];
}

export interface NewTask {
  agentId: string;
  description: string;
  input?: unknown;
  skillId?: string;
  scopes?: string[];
  parentTaskId?: string;
  /** An ISO 8601 time, at which the task fails unless it has ended. */
  deadlineAt?: string;
  budget?: string;
  classification?: string;
}

export type TaskQuery = PageQuery & {
  role?: Role;
  status?: Task['status'];
  agentId?: string;
  root?: boolean;
};

export interface NewSession {
  taskId: string;
  role: Role;
  scopes?: string[];
  audience?: string;
  /** Binds the token to a DPoP key: see `DpopKey.thumbprint`. */
  cnfJkt?: string;
  /** From 1 to 3600; 600 by default. */
  ttlSeconds?: number;
}

/** What an active execution session token says. */
export interface Session {
  active: true;
  id: string;
  taskId: string;
  role: Role;
  /** The principal that holds the token. */
  subject: string;
  scopes: string[];
  audience: string;
  cnfJkt?: string;
  /** From the root task's consumer to this task's consumer. */
  actorChain: Actor[];
  /** The provider's own id of the task, once the gateway knows it. */
  providerTaskId?: string;
  issuedAt: string;
  expiresAt: string;
}

export type IssuedSession = Session & { token: string };
export type Revocation = { id: string; active: false; revokedAt: string };
export type Introspection = Session | { active: false };

/** A DPoP proof, with the method and URL of the request that carried it. */
export interface DpopProof {
  proof: string;
  method: string;
  url: string;
}

export interface IntrospectionRequest {
  token: string;
  role?: Role;
  taskId?: string;
  scopes?: string[];
  audience?: string;
  dpop?: DpopProof;
}

export interface Participant {
  role: Role;
  endpointUrl: string;
  /** A public JWK or PEM. */
  ephemeralPublicKey?: string | object;
  keyAlgorithm?: string;
}
