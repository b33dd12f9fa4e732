import fc from 'fast-check';

export type FaultKind = 'kill' | 'pause' | 'redis' | 'drop';

export interface Job {
  /** The message's id and idempotency key. That of its child has `/child` added. */
  name: string;
  chunks: number;
  childChunks: number;
  chunkMs: number;
  /** The replica that the client tries first. */
  replica: number;
  /** The client resumes with `Last-Event-ID`, and not from a snapshot. */
  resumes: boolean;
  /** The client cancels once it has this many chunks. */
  cancelAfter: number | undefined;
  hasWebhook: boolean;
}

/** Jobs that start one after another, and a fault that strikes among them. */
export interface Round {
  jobs: Job[];
  fault: FaultKind;
  replica: number;
  /** How many of the jobs start before the fault. */
  strikeAfter: number;
}

const FAULTS: FaultKind[] = ['kill', 'pause', 'redis', 'drop', 'kill', 'drop'];
const JOBS_PER_ROUND = 80;

/** The seed fixes the work and the faults. What is in flight at each fault is up to the machine. */
export function plan(seed: number, tasks: number): Round[] {
  const count = Math.max(4, Math.floor(tasks / JOBS_PER_ROUND));
  const faults = Array.from({ length: count }, (_, n) => FAULTS[n % FAULTS.length] as FaultKind);
  const draw = <Value>(arbitrary: fc.Arbitrary<Value>, numRuns: number) =>
    fc.sample(arbitrary, { seed, numRuns, unbiased: true });
  const between = (min: number, max: number) => fc.integer({ min, max });

  const traits = fc.record({
    chunks: between(4, 12),
    childChunks: between(2, 8),
    chunkMs: between(20, 120),
    replica: between(0, 1),
    resumes: fc.boolean(),
    cancelAfter: between(1, 60).map((n) => (n <= 3 ? n : undefined)),
    hasWebhook: between(1, 10).map((n) => n === 1),
  });
  const jobs = draw(traits, tasks).map((job, n) => ({ ...job, name: `job-${n + 1}` }));
  const [order = []] = draw(fc.shuffledSubarray(faults, { minLength: count }), 1);
  const strikes = draw(fc.record({ replica: between(0, 1), percent: between(40, 90) }), count);

  return strikes.map(({ replica, percent }, n) => {
    const own = jobs.slice(Math.floor((tasks * n) / count), Math.floor((tasks * (n + 1)) / count));
    const strikeAfter = Math.floor((own.length * percent) / 100);
    return { jobs: own, fault: order[n] as FaultKind, replica, strikeAfter };
  });
}
