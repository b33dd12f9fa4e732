import { Type, type Static } from '@sinclair/typebox';
import { LegateError } from '../../errors.js';
import {
  Actor,
  assertAdmin,
  isAdmin,
  type Caller,
  type Principal,
} from '../../identity/principal.js';
import { Scopes } from '../../identity/scopes.js';
import { fields, isoTime, Time } from '../../schema.js';
import { jsonRoute, PAGE_FIELDS, pageOf, type Edge } from '../json-route.js';
import type { Route } from '../route.js';
import { Name, Secret } from './keys.js';

export const PrincipalView = Type.Object({
  ...Actor.properties,
  name: Type.String(),
  ownerId: Type.Optional(Type.String()),
  scopes: Scopes,
  disabled: Type.Boolean(),
  createdAt: Time,
});

export function userRoutes(edge: Edge): Route[] {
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

function describePrincipal(principal: Principal): Static<typeof PrincipalView> {
  const { id, type, name, ownerId, scopes, disabled = false } = principal;
  return { id, type, name, ownerId, scopes, disabled, createdAt: isoTime(principal.createdAt) };
}
