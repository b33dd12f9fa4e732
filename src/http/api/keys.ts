import { Type, type Static } from '@sinclair/typebox';
import { LegateError } from '../../errors.js';
import type { ApiKey } from '../../identity/keys.js';
import { isAdmin, type Caller } from '../../identity/principal.js';
import { assertWithin } from '../../identity/scopes.js';
import { fields, isoTime, Time } from '../../schema.js';
import { invalidField } from '../../validation.js';
import { jsonRoute, PAGE_FIELDS, pageOf, type Edge } from '../json-route.js';
import type { Route } from '../route.js';

export const Name = Type.String({ minLength: 1, maxLength: 200 });
export const Secret = Type.Object({
  apiKey: Type.String({ description: 'Shown only this once.' }),
});

export const KeyView = Type.Object({
  id: Type.String(),
  principalId: Type.String(),
  name: Type.Optional(Type.String()),
  createdAt: Time,
  expiresAt: Type.Optional(Time),
});

export function keyRoutes(edge: Edge): Route[] {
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

function describeKey({ id, holder, name, createdAt, expiresAt }: ApiKey): Static<typeof KeyView> {
  return {
    id,
    principalId: holder.id,
    name,
    createdAt: isoTime(createdAt),
    expiresAt: expiresAt === undefined ? undefined : isoTime(expiresAt),
  };
}
