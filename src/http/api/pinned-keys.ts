import { Type } from '@sinclair/typebox';
import type { Pin } from '../../registry/pinned-keys.js';
import { Text } from '../../registry/view-parts.js';
import { fields, isoTime, Time } from '../../schema.js';
import { jsonRoute, pageOf, type Edge } from '../json-route.js';
import type { Route } from '../route.js';

const OwnerId = Type.Optional(
  Type.String({ pattern: '^[\\w-]{1,100}$', description: 'A user, or `admin`.' }),
);
const PinView = Type.Object({
  thumbprint: Type.String({ description: 'RFC 7638.' }),
  ownerId: Type.String(),
  name: Text,
  createdAt: Time,
});

export function pinnedKeyRoutes(edge: Edge): Route[] {
  const { pins } = edge;
  const tag = 'Manifests';
  const describe = (pin: Pin) => ({ ...pin, createdAt: isoTime(pin.createdAt) });

  return [
    jsonRoute(edge, {
      method: 'post',
      path: '/api/pinned-keys',
      summary: 'Pin a manifest signing key to an owner (admin)',
      tag,
      status: 201,
      body: fields({
        publicKey: Type.String({ maxLength: 4096, description: 'PEM, or Ed25519 in base64.' }),
        ownerId: OwnerId,
        name: Type.Optional(Type.String({ maxLength: 200 })),
      }),
      response: PinView,
      handle: async ({ caller, body }) => describe(await pins.pin(caller, body)),
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/pinned-keys',
      summary: 'List pinned keys: all for the admin, and otherwise your own',
      tag,
      query: Type.Object({ ownerId: OwnerId }),
      response: pageOf(PinView),
      handle: async ({ caller, query }) => ({
        items: (await pins.list(caller, query.ownerId)).map(describe),
        nextCursor: null,
      }),
    }),
    jsonRoute(edge, {
      method: 'delete',
      path: '/api/pinned-keys/{thumbprint}',
      summary: 'Unpin a key (its owner or the admin)',
      tag,
      status: 204,
      query: Type.Object({ ownerId: OwnerId }),
      handle: ({ caller, params: { thumbprint }, query: { ownerId } }) =>
        pins.unpin(caller, { thumbprint, ownerId }),
    }),
  ];
}
