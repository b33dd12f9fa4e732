import { randomBytes } from 'node:crypto';
import { LegateError } from '../errors.js';
import type { Services } from '../services.js';
import { fromJson, retryOnConflict, toStored } from '../store/commits.js';
import { readPage, type Page, type PageQuery } from '../store/paging.js';
import type { Store, Write } from '../store/store.js';
import {
  ADMIN,
  ADMIN_ID,
  isEnabled,
  partyOf,
  type Caller,
  type Party,
  type Principal,
} from './principal.js';
import { BASE_SCOPES, CANCEL_TASK, missingScope } from './scopes.js';

declare module '../activity.js' {
  interface Events {
    'principal.created': { by: Party; principal: Principal };
    'principal.changed': { by: Party; principal: Principal; previous: Principal };
  }
}

type PrincipalChanges = Partial<Pick<Principal, 'name' | 'scopes' | 'disabled'>>;

const USERS = 'users:{directory}';

/** Principals, keys and agents share one slot, so that a registration is one atomic write. */
export function principalKey(id: string): string {
  return `principal:{directory}:${id}`;
}

export function savePrincipal(principal: Principal): Write {
  return { op: 'set', key: principalKey(principal.id), value: JSON.stringify(principal) };
}

/** The keys of the records that decide whether a party may act: its own, then its owner's. */
export function standingKeys(party: Party): string[] {
  return [party.id, party.ownerId]
    .filter((id): id is string => id !== undefined && id !== ADMIN_ID)
    .map(principalKey);
}

/**
 * The party as it stands, given the values of its `standingKeys`, or `undefined` if it may not act.
 * An agent is disabled with its owner, and has no scope that its owner lacks.
 */
export function standingOf(party: Party, values: (string | undefined)[]): Principal | undefined {
  if (party.id === ADMIN_ID) return ADMIN;
  const [principal, owner] = values.map((raw) => fromJson<Principal>(raw));
  if (!isEnabled(principal)) return undefined;
  if (party.ownerId === undefined || party.ownerId === ADMIN_ID) return principal;
  if (!isEnabled(owner)) return undefined;
  return { ...principal, scopes: principal.scopes.filter((scope) => owner.scopes.includes(scope)) };
}

export async function readStanding(store: Store, party: Party): Promise<Principal | undefined> {
  return standingOf(party, await store.get(standingKeys(party)));
}

export function grantable(scopes: string[]): string[] {
  if (scopes.includes(CANCEL_TASK)) throw missingScope(CANCEL_TASK, 'belongs to the gateway');
  return [...new Set(scopes)];
}

/** The users and agents that the gateway knows. */
export class Principals {
  readonly #services: Services;

  constructor(services: Services) {
    this.#services = services;
  }

  async get(id: string): Promise<Principal | undefined> {
    if (id === ADMIN_ID) return ADMIN;
    const [raw] = await this.#services.store.get([principalKey(id)]);
    const principal = fromJson<Principal>(raw);
    return principal?.deleted ? undefined : principal;
  }

  /** Creates a user. With an `id` that exists already, returns that user unchanged. */
  async createUser(
    by: Party,
    user: { name: string; scopes?: string[]; id?: string },
  ): Promise<Principal> {
    const { activity, now } = this.#services;
    const principal: Principal = {
      type: 'user',
      // No agent id has an underscore, so the two kinds never collide.
      id: user.id ?? `usr_${randomBytes(10).toString('hex')}`,
      name: user.name,
      scopes: grantable(user.scopes ?? BASE_SCOPES),
      createdAt: now(),
    };
    const { ok } = await activity.commit(
      {
        expect: [{ key: principalKey(principal.id), value: undefined }],
        writes: [
          savePrincipal(principal),
          { op: 'index', key: USERS, member: principal.id, score: principal.createdAt },
        ],
      },
      { type: 'principal.created', by: partyOf(by), principal },
    );
    return ok ? principal : ((await this.get(principal.id)) ?? principal);
  }

  listUsers(query: PageQuery): Promise<Page<Principal>> {
    return readPage(this.#services.store, { ...query, index: USERS, keyOf: principalKey });
  }

  change(by: Caller, id: string, changes: PrincipalChanges): Promise<Principal> {
    const { store, activity } = this.#services;
    const key = principalKey(id);
    return retryOnConflict(async () => {
      const stored = toStored<Principal>((await store.get([key]))[0]);
      if (!stored || stored.value.deleted) throw new LegateError('not_found', 'No such principal.');
      const previous = stored.value;
      const principal: Principal = {
        ...previous,
        name: changes.name ?? previous.name,
        scopes: grantable(changes.scopes ?? previous.scopes),
        disabled: changes.disabled ?? previous.disabled,
      };
      const { ok } = await activity.commit(
        { expect: [{ key, value: stored.raw }], writes: [savePrincipal(principal)] },
        { type: 'principal.changed', by: partyOf(by), principal, previous },
      );
      return ok ? principal : undefined;
    });
  }
}
