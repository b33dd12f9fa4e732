import { Type, type Static } from '@sinclair/typebox';
import { LegateError } from '../../errors.js';
import type { ApiKey } from '../../identity/keys.js';
import { assertAdmin, isAdmin, type Caller, type Principal } from '../../identity/principal.js';
import { assertWithin, Scopes } from '../../identity/scopes.js';
import { fields, oneOf } from '../../schema.js';
import { invalidField } from '../../validation.js';
import { jsonRoute, PAGE_FIELDS, pageOf, type Edge } from '../json-route.js';
import type { Route } from '../route.js';

const Name = Type.String({ minLength: 1, maxLength: 200 });
const Time = Type.String({ format: 'date-time' });
const Secret = Type.Object({ apiKey: Type.String({ description: 'Shown only this once.' }) });

export const PrincipalView = Type.Object({
  id: Type.String(),
  type: oneOf(['user', 'agent', 'admin']),
  name: Type.String(),
  ownerId: Type.Optional(Type.String()),
  scopes: Scopes,
  disabled: Type.Boolean(),
  createdAt: Time,
});

export const KeyView = Type.Object({
  id: Type.String(),
  principalId: Type.String(),
  name: Type.Optional(Type.String()),
  createdAt: Time,
  expiresAt: Type.Optional(Time),
});

export function identityRoutes(edge: Edge): Route[] {
  return [...userRoutes(edge), ...keyRoutes(edge)];
}

function userRoutes(edge: Edge): Route[] {
  const { principals, keys } = edge;
  const tag = 'Users';
  const findUser = async (caller: Caller, id: string) => {
    const user = isAdmin(caller) || caller.id === id ? await principals.get(id) : undefined;
    if (user?.type !== 'user') throw new LegateError('not_found', 'No such user.');
    return user;
  };
  return [
    jsonRoute(edge, {
      method: 'get',
      path: '/api/me',
      summary: 'Read who the caller is',
      tag,
      response: PrincipalView,
      async handle({ caller }) {
        const principal = await principals.get(caller.id);
        if (!principal) throw new LegateError('unauthenticated', 'The caller no longer exists.');
        return describePrincipal({ ...principal, scopes: caller.scopes });
      },
    }),
    jsonRoute(edge, {
      method: 'post',
      path: '/api/users',
      summary: 'Create a user with a first key (admin)',
      tag,
      status: 201,
      body: fields({ name: Name, scopes: Type.Optional(Scopes) }),
      response: Type.Composite([PrincipalView, Secret, Type.Object({ keyId: Type.String() })]),
      async handle({ caller, body }) {
        assertAdmin(caller, 'create users');
        const user = await principals.createUser(caller, body);
        const { key, apiKey } = await keys.create(caller, user, { name: 'first key' });
        return { ...describePrincipal(user), apiKey, keyId: key.id };
      },
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/users',
      summary: 'List users (admin)',
      tag,
      query: Type.Object(PAGE_FIELDS),
      response: pageOf(PrincipalView),
      async handle({ caller, query }) {
        assertAdmin(caller, 'list users');
        const page = await principals.listUsers(query);
        return { ...page, items: page.items.map(describePrincipal) };
      },
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/users/{id}',
      summary: 'Read a user',
      tag,
      response: PrincipalView,
      handle: async ({ caller, params }) => describePrincipal(await findUser(caller, params.id)),
    }),
    jsonRoute(edge, {
      method: 'patch',
      path: '/api/users/{id}',
      summary: 'Rename, disable or change the scopes of a user (admin)',
      tag,
      body: fields({
        name: Type.Optional(Name),
        scopes: Type.Optional(Scopes),
        disabled: Type.Optional(Type.Boolean()),
      }),
      response: PrincipalView,
      async handle({ caller, params, body }) {
        assertAdmin(caller, 'change users');
        const { id } = await findUser(caller, params.id);
        return describePrincipal(await principals.change(caller, id, body));
      },
    }),
  ];
}

function keyRoutes(edge: Edge): Route[] {
  const { principals, keys, now } = edge;
  const tag = 'Keys';
  const PrincipalId = Type.Optional(
    Type.String({ maxLength: 253, description: 'By default the caller.' }),
  );
  const manages = (caller: Caller, holder: { id: string; ownerId?: string }) =>
    isAdmin(caller) || [holder.id, holder.ownerId].includes(caller.id);
  const findHolder = async (caller: Caller, id = caller.id) => {
    const holder = /^[\w.-]+$/.test(id) ? await principals.get(id) : undefined;
    if (holder && manages(caller, holder)) return holder;
    throw new LegateError('not_found', 'No such principal.', { details: { field: 'principalId' } });
  };
  return [
    jsonRoute(edge, {
      method: 'post',
      path: '/api/keys',
      summary: 'Create a key for yourself or an agent of yours',
      tag,
      status: 201,
      body: fields({
        principalId: PrincipalId,
        name: Type.Optional(Name),
        expiresAt: Type.Optional(Time),
      }),
      response: Type.Composite([KeyView, Secret]),
      async handle({ caller, body }) {
        const holder = await findHolder(caller, body.principalId);
        if (!caller.keyId) {
          // A key has all of its holder's scopes, and a JWT may have fewer.
          const { scopes = [] } = (await principals.get(caller.id)) ?? {};
          assertWithin(scopes, caller.scopes, 'this credential, and a new key would have it');
        }
        const wanted = body.expiresAt === undefined ? undefined : Date.parse(body.expiresAt);
        if (wanted !== undefined && !(wanted > now()))
          throw invalidField('expiresAt', 'must be in the future');
        // Otherwise a key that expires could be traded for one that does not.
        const latest = caller.keyId ? (await keys.get(caller.keyId))?.expiresAt : undefined;
        const expiresAt = latest === undefined ? wanted : Math.min(wanted ?? latest, latest);
        const { key, apiKey } = await keys.create(caller, holder, { name: body.name, expiresAt });
        return { ...describeKey(key), apiKey };
      },
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/keys',
      summary: 'List the keys of a principal',
      tag,
      query: Type.Object({ principalId: PrincipalId, ...PAGE_FIELDS }),
      response: pageOf(KeyView),
      async handle({ caller, query }) {
        const page = await keys.list(await findHolder(caller, query.principalId), query);
        return { ...page, items: page.items.map(describeKey) };
      },
    }),
    jsonRoute(edge, {
      method: 'delete',
      path: '/api/keys/{id}',
      summary: 'Revoke a key, and the tokens that it asked for',
      tag,
      status: 204,
      async handle({ caller, params }) {
        const key = /^[\w-]+$/.test(params.id) ? await keys.get(params.id) : undefined;
        if (!key || !manages(caller, key.holder))
          throw new LegateError('not_found', 'No such key.');
        await keys.revoke(caller, key.id);
      },
    }),
  ];
}

function describePrincipal(principal: Principal): Static<typeof PrincipalView> {
  const { id, type, name, ownerId, scopes, disabled = false } = principal;
  return {
    id,
    type,
    name,
    ownerId,
    scopes,
    disabled,
    createdAt: new Date(principal.createdAt).toISOString(),
  };
}

function describeKey({ id, holder, name, createdAt, expiresAt }: ApiKey): Static<typeof KeyView> {
  return {
    id,
    principalId: holder.id,
    name,
    createdAt: new Date(createdAt).toISOString(),
    expiresAt: expiresAt === undefined ? undefined : new Date(expiresAt).toISOString(),
  };
}
