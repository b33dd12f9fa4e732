import { Type } from '@sinclair/typebox';
import { isHeld, type Offer } from '../../registry/agent.js';
import { breaksBetween } from '../../registry/history.js';
import { noReview, type Submitted } from '../../registry/reviews.js';
import { describeReview } from '../../registry/view.js';
import { block, Text, Words } from '../../registry/view-parts.js';
import { AgentDetail, ReviewView } from '../../registry/view-schemas.js';
import { fields, oneOf } from '../../schema.js';
import { jsonRoute, PAGE_FIELDS, pageOf, type Edge } from '../json-route.js';
import type { Route } from '../route.js';
import { agentDetail } from './agent-detail.js';

const Submission = Type.Object({
  ...ReviewView.properties,
  agentId: Type.String(),
  name: Type.String(),
  ownerId: Type.String(),
});
const OfferView = Type.Object({
  manifest: block('The document.'),
  skills: Words,
  providerUrl: Text,
});

export function reviewRoutes(edge: Edge): Route[] {
  const { registry, reviews } = edge;
  const tag = 'Reviews';

  return [
    jsonRoute(edge, {
      method: 'get',
      path: '/api/reviews',
      summary: 'List what is held for review: all for the admin, and otherwise your own',
      tag,
      query: Type.Object(PAGE_FIELDS),
      response: pageOf(Submission),
      async handle({ caller, query }) {
        const page = reviews.list(caller, query);
        return { ...page, items: page.items.map(describeSubmission) };
      },
    }),
    jsonRoute(edge, {
      method: 'get',
      path: '/api/agents/{id}/review',
      summary: 'Read what is held for review, beside what is in use',
      tag,
      response: Type.Object({
        ...Submission.properties,
        proposed: OfferView,
        current: Type.Optional(OfferView),
        breakingChanges: Words,
      }),
      async handle({ caller, params }) {
        const found = await registry.findOwned(caller, params.id);
        const { agent, ...rest } = await registry.definitionOf(found.agent);
        const { review, profile } = agent;
        if (!review) throw noReview();
        const live = { profile, ...rest };
        const proposed = live.source.proposal ?? live;
        return {
          ...describeSubmission({ ...agent, review }),
          proposed: describeOffer(proposed),
          current: isHeld(agent) ? undefined : describeOffer(live),
          breakingChanges: breaksBetween(live, proposed),
        };
      },
    }),
    jsonRoute(edge, {
      method: 'post',
      path: '/api/agents/{id}/review',
      summary: 'Approve or reject what is held for review (admin)',
      tag,
      body: fields({
        decision: oneOf(['approve', 'reject']),
        reviewId: Type.Optional(Type.String({ description: 'Decide only on this submission.' })),
        reason: Type.Optional(Type.String({ maxLength: 2000, description: 'For the owner.' })),
      }),
      response: AgentDetail,
      async handle({ caller, params, body }) {
        const { agent } = await registry.find(caller, params.id);
        await reviews.decide(caller, agent.id, body);
        return agentDetail(edge, caller, agent.id);
      },
    }),
  ];
}

function describeSubmission({ id, ownerId, profile, review }: Submitted) {
  return { ...describeReview(review), agentId: id, name: profile.name, ownerId };
}

function describeOffer({ profile, source, connection }: Offer) {
  const skills = profile.skills.map(({ id }) => id);
  return { manifest: source.document, skills, providerUrl: connection.address.url };
}
