import { Type } from '@sinclair/typebox';
import { MANIFEST_FORMATS, PROVIDER_PROTOCOLS } from '../manifests/profile.js';
import { oneOf, Time } from '../schema.js';
import { ExecutionAuth } from './settings.js';
import { block, orNull, Text, Words } from './view-parts.js';

const flag = (description: string) => Type.Boolean({ description });
const Figure = orNull(Type.Number());

export const Status = oneOf(['active', 'deprecated', 'revoked']);

const Price = Type.Optional(
  Type.Object(
    { amount: Type.Number(), currency: Type.String(), per: oneOf(['task', 'hour']) },
    { description: 'Of a first task or hour. Absent when the manifest names no amount.' },
  ),
);

export const FullAgent = Type.Object({
  id: Type.String(),
  url: Type.String({ description: 'Where consumers reach the agent, on the gateway.' }),
  cardUrl: Type.String(),
  name: Type.String(),
  description: Type.String(),
  version: Type.String(),
  format: oneOf(MANIFEST_FORMATS),
  protocol: oneOf([...PROVIDER_PROTOCOLS, 'workflow']),
  visibility: oneOf(['public', 'internal', 'private']),
  status: Status,
  statusMessage: Text,
  approved: flag('The operator registered or approved it, so it can be routed to by skill.'),
  verified: flag('A key that is pinned to its owner signed its manifest.'),
  held: flag('Its registration awaits review.'),
  disabled: Type.Boolean(),
  brokered: flag('It has an address. Without one it takes direct tasks only.'),
  health: oneOf(['up', 'down', 'unknown']),
  tags: Words,
  categories: Words,
  skills: Type.Array(
    Type.Object({
      id: Type.String(),
      name: Type.String(),
      description: Type.String(),
      tags: Words,
      examples: Type.Optional(Words),
      inputSchema: Type.Optional(block('A JSON Schema. Not in search results.')),
      outputSchema: Type.Optional(block('A JSON Schema. Not in search results.')),
      requiresApproval: Type.Optional(Type.Boolean()),
    }),
  ),
  pricing: Type.Optional(block('ASM’s pricing block.')),
  price: Price,
  sla: Type.Optional(block('ASM’s SLA block.')),
  executionAuth: ExecutionAuth,
  reputation: Type.Object(
    { jobs: Type.Integer(), successRate: Figure, rating: Figure, ratings: Type.Integer() },
    { description: 'Measured by the gateway.' },
  ),
});

export const CompactAgent = Type.Object({
  id: Type.String(),
  url: Type.String(),
  name: Type.String(),
  description: Type.String(),
  status: Type.Optional(Status),
  skills: Words,
  price: Price,
  successRate: Type.Optional(Type.Number()),
  rating: Type.Optional(Type.Number()),
});

export const AgentFingerprint = Type.Object({
  id: Type.String(),
  version: Type.String(),
  skills: Words,
});

export const ReviewView = Type.Object({
  id: Type.String(),
  kind: oneOf(['registration', 'change']),
  state: oneOf(['pending', 'rejected']),
  submittedAt: Time,
  reason: Text,
});

export const AgentSettingsView = Type.Object({
  ownerId: Type.String(),
  source: oneOf(['file', 'api']),
  providerUrl: Text,
  allowedCallers: Words,
  executionAuth: ExecutionAuth,
  credentials: Type.Object({ headers: Words, oauth: Type.Boolean(), tls: Type.Boolean() }),
  scopes: Type.Optional(Words),
  signedBy: Text,
  review: Type.Optional(ReviewView),
  createdAt: Time,
  updatedAt: Time,
});

/** The settings are there for the agent's owner and the admin only. */
export const AgentDetail = Type.Object({
  ...Type.Partial(AgentSettingsView).properties,
  ...FullAgent.properties,
});

export const ChangedAgent = Type.Object({ ...AgentDetail.properties, warnings: Words });
