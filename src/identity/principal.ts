import { Type, type Static } from '@sinclair/typebox';
import { LegateError } from '../errors.js';
import { oneOf } from '../schema.js';
import { missingScope } from './scopes.js';

export const ADMIN_ID = 'admin';

/** A principal as the API names it. */
export const Actor = Type.Object({ type: oneOf(['user', 'agent', 'admin']), id: Type.String() });

export type Actor = Static<typeof Actor>;
export type PrincipalType = Actor['type'];

/** A principal as another record names it. None of these fields ever changes. */
export interface Party {
  type: PrincipalType;
  id: string;
  /** An agent's owner. */
  ownerId?: string;
}

export interface Principal extends Party {
  name: string;
  scopes: string[];
  createdAt: number;
  disabled?: boolean;
  /** A deleted agent's principal stays, so that no other owner can take its id. */
  deleted?: boolean;
  /** Counts the registrations of an agent id. Keys of an earlier one are dead. */
  generation?: number;
  /** The revision of an agent's record, by which replicas know that their copy is current. */
  revision?: number;
}

/** Whoever made a request, with the scopes that hold for it right now. */
export interface Caller extends Party {
  scopes: string[];
  /** The API key that was presented, if one was. */
  keyId?: string;
  /** Set when the credential is an execution token: the caller may act on this task alone. */
  token?: { id: string; taskId: string; role: 'consumer' | 'provider' };
}

export const ADMIN: Principal = {
  type: 'admin',
  id: ADMIN_ID,
  name: 'admin',
  scopes: [],
  createdAt: 0,
};

export function partyOf({ type, id, ownerId }: Party): Party {
  return ownerId === undefined ? { type, id } : { type, id, ownerId };
}

/** The principal whose limits a party counts against. */
export function accountOf(party: Party): string {
  return party.ownerId ?? party.id;
}

export function isEnabled(principal: Principal | undefined): principal is Principal {
  return principal !== undefined && !principal.disabled && !principal.deleted;
}

/** A token that the admin holds is still only a token. */
export function isAdmin(caller: Caller): boolean {
  return caller.type === 'admin' && !caller.token;
}

export function holds(caller: Caller, scope: string): boolean {
  return isAdmin(caller) || caller.scopes.includes(scope);
}

export function assertHolds(caller: Caller, scope: string): void {
  if (!holds(caller, scope))
    throw missingScope(scope, 'is needed, and the caller does not hold it');
}

export function assertAdmin(caller: Caller, action: string): void {
  if (!isAdmin(caller)) throw new LegateError('forbidden', `Only the admin may ${action}.`);
}
