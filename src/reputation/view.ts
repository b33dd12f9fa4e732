import { Type, type Static } from '@sinclair/typebox';
import type { Agent } from '../registry/agent.js';
import { manifestEtag } from '../registry/history.js';
import { orNull } from '../registry/view-parts.js';
import { isoTime, oneOf, Time } from '../schema.js';
import type { Check } from './checks.js';
import type { Rating } from './ratings.js';
import { percentile, ratio, standingOf, type Tally } from './tally.js';

const count = (description?: string) => Type.Integer({ description });
const Figure = orNull(Type.Number());

export const RatingView = Type.Object({
  id: Type.String(),
  stars: Type.Integer(),
  comment: Type.Optional(Type.String()),
  skillId: Type.Optional(Type.String()),
  createdAt: Time,
  counted: Type.Boolean({ description: 'False for a task within one owner.' }),
});

export const CheckView = Type.Object({
  checkedAt: Time,
  passed: Type.Boolean({ description: 'No skill failed, and at least one was tried.' }),
  current: Type.Boolean({ description: 'The manifest has not changed since.' }),
  skills: Type.Array(
    Type.Object({
      id: Type.String(),
      result: oneOf(['passed', 'failed', 'skipped']),
      reason: Type.Optional(Type.String({ description: 'For the owner only.' })),
      taskId: Type.Optional(Type.String({ description: 'For the owner only.' })),
      durationMs: Type.Optional(Type.Integer()),
    }),
  ),
});

export const ReputationView = Type.Object({
  measured: Type.Object({
    jobs: count('Tasks that succeeded or failed.'),
    succeeded: count(),
    failed: count(),
    disputed: count('Among those that failed.'),
    rejected: count(),
    canceled: count(),
    ownJobs: count('Tasks from the agent’s own owner, which count for nothing else.'),
    successRate: Figure,
    lastJobAt: orNull(Time),
    latencyMs: orNull(Type.Object({ mean: Type.Number(), p50: Type.Number(), p95: Type.Number() })),
    uptime: Figure,
    rating: Figure,
    ratings: count(),
    raters: count(),
  }),
  sla: orNull(
    Type.Object({
      responseTimeMs: Type.Number({ description: 'As promised.' }),
      withinResponseTime: Figure,
      availability: Type.Number({ description: 'As promised, in percent.' }),
      availabilityMet: orNull(Type.Boolean()),
    }),
  ),
  check: orNull(CheckView),
  selfDeclared: orNull(
    Type.Record(Type.String(), Type.Number(), { description: 'The manifest’s own claims.' }),
  ),
});

export function describeRating(rating: Rating): Static<typeof RatingView> {
  return { ...rating, createdAt: isoTime(rating.createdAt) };
}

export function describeCheck(check: Check, agent: Agent, isOwner: boolean) {
  const results = check.skills.map(({ result }) => result);
  return {
    checkedAt: isoTime(check.checkedAt),
    passed: results.includes('passed') && !results.includes('failed'),
    current: check.manifest === manifestEtag(agent),
    skills: isOwner ? check.skills : check.skills.map(({ id, result }) => ({ id, result })),
  } satisfies Static<typeof CheckView>;
}

export function describeReputation(
  { profile }: Agent,
  tally: Tally,
  check: Static<typeof CheckView> | undefined,
): Static<typeof ReputationView> {
  const { counts, lastJobAt } = tally;
  const { failed = 0, disputed = 0, rejected = 0, canceled = 0, ownJobs = 0, raters = 0 } = counts;
  const { jobs, successRate, rating, ratings, meanLatencyMs: mean } = standingOf(tally, 0);
  const uptime = ratio(counts.upMs, counts.probedMs);
  const { sla, declaredReputation } = profile;
  return {
    measured: {
      jobs,
      succeeded: jobs - failed,
      failed,
      disputed,
      rejected,
      canceled,
      ownJobs,
      successRate,
      lastJobAt: lastJobAt ? isoTime(lastJobAt) : null,
      latencyMs:
        mean === null
          ? null
          : { mean: Math.round(mean), p50: percentile(tally, 0.5), p95: percentile(tally, 0.95) },
      uptime,
      rating,
      ratings,
      raters,
    },
    sla: sla
      ? {
          responseTimeMs: sla.responseTime,
          withinResponseTime: ratio(counts.kept, counts.promised),
          availability: sla.availability,
          availabilityMet: uptime === null ? null : uptime * 100 >= sla.availability - 1e-9,
        }
      : null,
    check: check ?? null,
    selfDeclared: declaredReputation ? { ...declaredReputation } : null,
  };
}
