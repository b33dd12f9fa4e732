/** Each latency bucket is this much wider than the one before, which bounds a percentile's error. */
const BUCKET_GROWTH = 1.1;
const HALF_LIFE_MS = 7 * 24 * 60 * 60 * 1000;
/** An agent is routed to as if it had this record besides its own, so that few jobs prove little. */
const PRIOR = { jobs: 5, successRate: 0.9 };

export type Count =
  | 'succeeded'
  | 'failed'
  /** Direct tasks whose result the consumer disputed. They are among `failed`. */
  | 'disputed'
  | 'rejected'
  | 'canceled'
  /** Tasks between a user and that user's own agents, which count for nothing else. */
  | 'ownJobs'
  | 'answers'
  | 'answerMs'
  /** Answers given while the manifest promised a response time, and those that kept it. */
  | 'promised'
  | 'kept'
  | 'probedMs'
  | 'upMs'
  | 'ratings'
  | 'raters'
  /** The sum of each rater's average. */
  | 'stars';

/** What the gateway has seen of an agent. Tallies add up, so each replica can keep its own a while. */
export interface Tally {
  counts: Partial<Record<Count, number>>;
  /** Answers by latency bucket. */
  latencies?: Record<string, number>;
  /** Jobs that fade with age, as they stood at a time. */
  recent?: { succeeded: number; failed: number; at: number };
  lastJobAt?: number;
  /** The latest sign of whether the provider is up. */
  seen?: { up: boolean; at: number };
}

/** The figures that search and routing use. */
export interface Standing {
  jobs: number;
  successRate: number | null;
  rating: number | null;
  ratings: number;
  meanLatencyMs: number | null;
  /** The chance that the next job succeeds, going by recent ones. */
  reliability: number;
  up: boolean | undefined;
}

/** Adds `more` to `tally`, in place, since each task does so twice. */
export function addTo(tally: Tally, more: Tally): Tally {
  sumInto(tally.counts, more.counts);
  if (more.latencies) sumInto((tally.latencies ??= {}), more.latencies);
  if (more.recent) tally.recent = addRecent(tally.recent, more.recent);
  if (more.lastJobAt) tally.lastJobAt = Math.max(tally.lastJobAt ?? 0, more.lastJobAt);
  if (more.seen && more.seen.at >= (tally.seen?.at ?? 0)) tally.seen = more.seen;
  return tally;
}

function sumInto(total: Record<string, number>, more: Record<string, number>): void {
  // With `for…in` over integer keys, Node 24 compiles this and drops the code many times a second.
  for (const name of Object.keys(more)) total[name] = (total[name] ?? 0) + (more[name] ?? 0);
}

type Recent = NonNullable<Tally['recent']>;

function addRecent(one: Recent | undefined, other: Recent): Recent {
  const at = Math.max(one?.at ?? 0, other.at);
  const [a, b] = [fade(one, at), fade(other, at)];
  return { succeeded: a.succeeded + b.succeeded, failed: a.failed + b.failed, at };
}

function fade(recent: Recent | undefined, at: number): Recent {
  if (!recent) return { succeeded: 0, failed: 0, at };
  const share = 0.5 ** (Math.max(0, at - recent.at) / HALF_LIFE_MS);
  return { succeeded: recent.succeeded * share, failed: recent.failed * share, at };
}

export function bucketOf(ms: number): number {
  return Math.ceil(Math.log(Math.max(1, ms)) / Math.log(BUCKET_GROWTH));
}

/** The latency that `share` of all answers did not exceed. */
export function percentile({ counts, latencies = {} }: Tally, share: number): number {
  let left = (counts.answers ?? 0) * share;
  // An object's integer keys come in ascending order.
  const [bucket] = Object.entries(latencies).find(([, count]) => (left -= count) <= 0) ?? [];
  return Math.round(BUCKET_GROWTH ** Number(bucket));
}

export function ratio(part: number | undefined, whole: number | undefined): number | null {
  return whole ? Math.round(((part ?? 0) / whole) * 10_000) / 10_000 : null;
}

export function standingOf({ counts, recent, seen }: Tally, now: number): Standing {
  // A dispute takes back a success, which a crash may have lost.
  const succeeded = Math.max(0, counts.succeeded ?? 0);
  const jobs = succeeded + (counts.failed ?? 0);
  const faded = fade(recent, now);
  const good = Math.max(0, faded.succeeded);
  return {
    jobs,
    successRate: ratio(succeeded, jobs),
    rating: ratio(counts.stars, counts.raters),
    ratings: counts.ratings ?? 0,
    meanLatencyMs: ratio(counts.answerMs, counts.answers),
    reliability: (good + PRIOR.jobs * PRIOR.successRate) / (good + faded.failed + PRIOR.jobs),
    up: seen?.up,
  };
}
