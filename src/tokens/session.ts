import { digest } from '../digest.js';
import { partyOf, type Party } from '../identity/principal.js';
import { merged } from '../merged.js';
import { randomSecret } from '../random-secret.js';
import { isoTime } from '../schema.js';
import type { Write } from '../store/store.js';
import { sessionsKey } from '../tasks/keys.js';
import { otherRole, type Role, type TaskRecord } from '../tasks/record.js';

declare module '../activity.js' {
  interface Events {
    /** `by` is absent when the gateway minted the token for a call of its own. */
    'token.issued': { session: Session; task: TaskRecord; by?: Party };
    'token.revoked': { session: Session; by: Party };
  }
}

/** The audience of a token that is a credential at the gateway, and nowhere else. */
export const GATEWAY_AUDIENCE = 'gateway';
export const DEFAULT_TTL_SECONDS = 600;
export const MAX_TTL_SECONDS = 3600;

/** An Execution Session Token as it is stored. It names all that its activity depends on. */
export interface Session {
  /** base64url(SHA-256(token)) */
  id: string;
  taskId: string;
  ancestors: string[];
  role: Role;
  holder: Party;
  /** The id of the task's other party. */
  counterpart: string;
  scopes: string[];
  audience: string;
  cnfJkt?: string;
  /** The API key that asked for the token, if one did. */
  keyId?: string;
  /** The token that this one was exchanged for, and dies with. */
  source?: Session;
  /** Carries the notice that its task was stopped, so it is active although the task is over. */
  control?: boolean;
  /** What a control token may cancel, where the task's record does not say: an MCP request or task. */
  providerTaskId?: string;
  issuedAt: number;
  expiresAt: number;
  revokedAt?: number;
}

export interface Grant extends Pick<
  Session,
  'role' | 'scopes' | 'cnfJkt' | 'keyId' | 'source' | 'control' | 'providerTaskId'
> {
  audience?: string;
  ttlSeconds: number;
}

export interface Minted {
  token: string;
  session: Session;
  /** In slots of their own, so they can go `before` any commit. */
  writes: Write[];
}

export const sessionKey = (id: string) => `session:{${id}}`;

/** Makes a token for a party of a task. It checks nothing and stores nothing. */
export function mint(task: TaskRecord, grant: Grant, now: number): Minted {
  const { ttlSeconds, audience, ...claims } = grant;
  const token = `est_${randomSecret()}`;
  const counterpart = task[otherRole(grant.role)].id;
  const session: Session = merged(claims, {
    id: digest(token),
    taskId: task.id,
    ancestors: task.ancestors,
    holder: partyOf(task[grant.role]),
    counterpart,
    audience: audience ?? counterpart,
    issuedAt: now,
    expiresAt: Math.min(now + ttlSeconds * 1000, grant.source?.expiresAt ?? Infinity),
  });
  const index = { key: sessionsKey(task.id), member: session.id, score: session.expiresAt };
  const writes: Write[] = [
    saveSession(session, now),
    { op: 'index', ...index, ttlMs: MAX_TTL_SECONDS * 1000 },
  ];
  return { token, session, writes };
}

export function saveSession(session: Session, now: number): Write {
  const ttlMs = Math.max(1, session.expiresAt - now);
  return { op: 'set', key: sessionKey(session.id), value: JSON.stringify(session), ttlMs };
}

/** The provider's own id of the task, for the provider to compare with what a request names. */
export function providerTaskIdOf(session: Session, task: TaskRecord): string | undefined {
  return session.role === 'consumer'
    ? (session.providerTaskId ?? task.upstream?.taskId)
    : undefined;
}

export function claimsOf(session: Session, task: TaskRecord) {
  return {
    active: true as const,
    id: session.id,
    taskId: session.taskId,
    role: session.role,
    subject: session.holder.id,
    scopes: session.scopes,
    audience: session.audience,
    cnfJkt: session.cnfJkt,
    actorChain: task.actorChain,
    providerTaskId: providerTaskIdOf(session, task),
    issuedAt: isoTime(session.issuedAt),
    expiresAt: isoTime(session.expiresAt),
  };
}

export type Claims = ReturnType<typeof claimsOf>;
