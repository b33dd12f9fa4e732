import type { Artifact, Message, TaskState } from '../../src/a2a/model.js';

export interface Page<Item> {
  items: Item[];
  nextCursor: string | null;
}

export interface Actor {
  type: 'user' | 'agent' | 'admin';
  id: string;
}

export interface Principal extends Actor {
  name: string;
  scopes: string[];
  disabled: boolean;
  createdAt: string;
}

export interface TaskSummary {
  id: string;
  kind: 'brokered' | 'direct';
  status: string;
  state: TaskState;
  agentId: string;
  skillId?: string;
  consumer: Actor;
  actorChain: Actor[];
  parentTaskId?: string;
  rootTaskId: string;
  scopes: string[];
  description?: string;
  awaitingApproval?: boolean;
  cancelNotice?: { status: 'pending' | 'delivered' | 'refused' | 'unreachable'; reason?: string };
  failure?: string;
  flags?: string[];
  /** Set once a priced task has ended. */
  cost?: { amount?: string; currency: string; waiver?: 'trial' | 'freeTier' };
  classification?: string;
  traceId?: string;
  createdAt: string;
  updatedAt: string;
  deadlineAt: string;
  endedAt?: string;
}

export interface TaskTree extends TaskSummary {
  children: TaskTree[];
}

/** One who only stands above a task in its tree gets no `history`. */
export interface TaskContent extends TaskSummary {
  statusMessage?: Message;
  history?: Message[];
  artifacts?: Artifact[];
}

export interface Money {
  /** A decimal. */
  amount: string;
  currency: string;
}

export interface TreeUsage {
  budget?: Money & { remaining: string };
  totals: Money[];
}

export interface Token {
  id: string;
  role: string;
  subject: string;
  audience: string;
  scopes: string[];
  expiresAt: string;
}

export interface Skill {
  id: string;
  name: string;
  description: string;
  examples?: string[];
  inputSchema?: object;
  outputSchema?: object;
  requiresApproval?: boolean;
}

export interface Agent {
  id: string;
  url: string;
  cardUrl: string;
  name: string;
  description: string;
  version: string;
  format: string;
  protocol: string;
  visibility: string;
  status: 'active' | 'deprecated' | 'revoked';
  statusMessage?: string;
  approved: boolean;
  verified: boolean;
  /** Its registration awaits the admin's review. */
  held: boolean;
  disabled: boolean;
  brokered: boolean;
  health: 'up' | 'down' | 'unknown';
  tags: string[];
  skills: Skill[];
  pricing?: { model: string };
  price?: { amount: number | string; currency: string; per: 'task' | 'hour' };
  reputation: { jobs: number; successRate: number | null; rating: number | null; ratings: number };
  executionAuth: { mode: string; requiredScopes?: string[] };
  /** Only the agent's owner and the admin are told these. */
  ownerId?: string;
  source?: 'file' | 'api';
  providerUrl?: string;
  review?: { state: 'pending' | 'rejected'; kind: string; reason?: string };
}

export interface ManifestProblem {
  line: number;
  pointer: string;
  message: string;
}
