import type { Static } from '@sinclair/typebox';
import type { Skill } from '../manifests/profile.js';
import type { Reputations } from '../reputation/reputations.js';
import { isoTime } from '../schema.js';
import type { Health } from '../upstreams/breaker.js';
import { isHeld, type Agent, type Review } from './agent.js';
import { agentUrl } from './cards.js';
import type { Found } from './catalogue.js';
import type { Definition } from './draft.js';
import type { PinnedKeys } from './pinned-keys.js';
import { priceOf } from './price.js';
import type * as schemas from './view-schemas.js';

const COMPACT_DESCRIPTION_LENGTH = 160;

export type SearchResult = ReturnType<AgentViews['full' | 'compact' | 'fingerprint']>;

interface Parts {
  publicUrl: string;
  pins: PinnedKeys;
  reputations: Reputations;
  healthOf: (agent: Agent) => Health;
}

/** What anyone who can see an agent is told of it. Every field is named here, so none can leak. */
export class AgentViews {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  full({ agent, enabled }: Found): Static<typeof schemas.FullAgent> {
    const { publicUrl, pins, reputations, healthOf } = this.#parts;
    const { profile } = agent;
    const { mode, required, requiredScopes, tokenTtlSeconds, dpopRequired } = agent.executionAuth;
    const { jobs, successRate, rating, ratings } = reputations.standingOf(agent.id);
    const url = agentUrl(publicUrl, agent.id);
    return {
      id: agent.id,
      url,
      cardUrl: `${url}.well-known/agent-card.json`,
      name: profile.name,
      description: profile.description,
      version: profile.version,
      format: profile.format,
      protocol: agent.protocol,
      visibility: agent.visibility,
      status: profile.lifecycle.status,
      statusMessage: profile.lifecycle.message,
      approved: agent.approved,
      verified: pins.verifies(agent),
      held: isHeld(agent),
      disabled: !enabled,
      brokered: agent.hasAddress,
      health: healthOf(agent),
      tags: profile.tags,
      categories: profile.categories,
      skills: profile.skills.map(summaryOf),
      pricing: profile.pricing,
      price: priceOf(profile.pricing),
      sla: profile.sla,
      executionAuth: { mode, required, requiredScopes, tokenTtlSeconds, dpopRequired },
      reputation: { jobs, successRate, rating, ratings },
    };
  }

  /** As `full`, with what it takes to call each skill. */
  detailed(found: Found): Static<typeof schemas.FullAgent> {
    const skills = found.agent.profile.skills.map((skill) => {
      const { examples, inputSchema, outputSchema, requiresApproval } = skill;
      return { ...summaryOf(skill), examples, inputSchema, outputSchema, requiresApproval };
    });
    return { ...this.full(found), skills };
  }

  compact({ agent: { id, profile } }: Found): Static<typeof schemas.CompactAgent> {
    const { successRate, rating } = this.#parts.reputations.standingOf(id);
    const { status } = profile.lifecycle;
    return {
      id,
      url: agentUrl(this.#parts.publicUrl, id),
      name: profile.name,
      description: shortened(profile.description),
      status: status === 'active' ? undefined : status,
      skills: profile.skills.map((skill) => skill.id),
      price: priceOf(profile.pricing),
      successRate: successRate ?? undefined,
      rating: rating ?? undefined,
    };
  }

  fingerprint({ agent: { id, profile } }: Found): Static<typeof schemas.AgentFingerprint> {
    return { id, version: profile.version, skills: profile.skills.map((skill) => skill.id) };
  }
}

function summaryOf({ id, name, description, tags }: Skill) {
  return { id, name, description, tags };
}

function shortened(text: string): string {
  if (text.length <= COMPACT_DESCRIPTION_LENGTH) return text;
  return `${text.slice(0, COMPACT_DESCRIPTION_LENGTH).replace(/\s+\S*$|[\ud800-\udbff]$/, '')}…`;
}

export function describeReview(review: Review): Static<typeof schemas.ReviewView> {
  return { ...review, submittedAt: isoTime(review.submittedAt) };
}

/** What an agent's owner is told besides. Credentials are named, never shown. */
export function describeSettings({ agent, connection }: Definition) {
  const { credentials } = connection;
  return {
    ownerId: agent.ownerId,
    source: agent.file ? 'file' : 'api',
    providerUrl: connection.address.url,
    allowedCallers: agent.allowedCallers,
    executionAuth: agent.executionAuth,
    credentials: {
      headers: Object.keys(credentials?.headers ?? {}),
      oauth: credentials?.oauth !== undefined,
      tls: credentials?.tls !== undefined,
    },
    signedBy: agent.signedBy,
    review: agent.review && describeReview(agent.review),
    createdAt: isoTime(agent.createdAt),
    updatedAt: isoTime(agent.updatedAt),
  } satisfies Static<typeof schemas.AgentSettingsView>;
}
