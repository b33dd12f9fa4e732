import { Type } from '@sinclair/typebox';
import { owns } from '../../registry/agent.js';
import type { Checks } from '../../reputation/checks.js';
import type { Ratings } from '../../reputation/ratings.js';
import {
  CheckView,
  describeCheck,
  describeRating,
  describeReputation,
  RatingView,
  ReputationView,
} from '../../reputation/view.js';
import { fields } from '../../schema.js';
import { jsonRoute, PAGE_FIELDS, pageOf, type Edge } from '../json-route.js';
import type { Route } from '../route.js';

export function reputationRoutes(
  edge: Edge,
  { ratings, checks }: { ratings: Ratings; checks: Checks },
): Route[] {
  const { registry, reputations } = edge;
  const tag = 'Reputation';

  return [
    jsonRoute(edge, {
      method: 'get',
      path: '/api/agents/{id}/reputation',
      summary: 'Read what the gateway has measured of an agent',
      tag,
      open: true,
      response: ReputationView,
      async handle({ caller, params }) {
        const { agent } = await registry.find(caller, params.id);
        const [tally, check] = await Promise.all([
          reputations.read(agent.id),
          checks.latest(agent),
        ]);
        const isOwner = owns(caller, agent);
        return describeReputation(agent, tally, check && describeCheck(check, agent, isOwner));
      },
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/agents/{id}/ratings',
      summary: 'List an agent’s ratings, newest first',
      tag,
      open: true,
      query: Type.Object(PAGE_FIELDS),
      response: pageOf(RatingView),
      async handle({ caller, params, query: { limit, cursor } }) {
        const { agent } = await registry.find(caller, params.id);
        const page = await ratings.ofAgent(agent.id, { limit, cursor });
        return { ...page, items: page.items.map(describeRating) };
      },
    }),
    jsonRoute(edge, {
      method: 'post',
      path: '/api/tasks/{id}/rating',
      summary: 'Rate a finished task, once (consumer)',
      tag,
      status: 201,
      body: fields({
        stars: Type.Integer({ minimum: 1, maximum: 5 }),
        comment: Type.Optional(
          Type.String({ maxLength: 2000, description: 'Shown to all who can see the agent.' }),
        ),
      }),
      response: RatingView,
      handle: async ({ caller, params, body }) =>
        describeRating(await ratings.rate(caller, params.id, body)),
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/tasks/{id}/rating',
      summary: 'Read a task’s rating',
      tag,
      response: RatingView,
      handle: async ({ caller, params }) => describeRating(await ratings.ofTask(caller, params.id)),
    }),
    jsonRoute(edge, {
      method: 'post',
      path: '/api/agents/{id}/check',
      summary: 'Try your agent’s skills with real tasks, and record the result',
      tag,
      body: fields({
        skills: Type.Optional(Type.Array(Type.String(), { description: 'By default, all.' })),
        inputs: Type.Optional(
          Type.Record(Type.String(), Type.Unknown(), { description: 'Text or data, by skill id.' }),
        ),
        timeoutSeconds: Type.Optional(Type.Number({ exclusiveMinimum: 0, maximum: 300 })),
      }),
      response: CheckView,
      async handle({ caller, params, body }) {
        const found = await registry.findOwned(caller, params.id);
        return describeCheck(await checks.run(caller, found, body), found.agent, true);
      },
    }),
  ];
}
