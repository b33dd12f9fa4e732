import { logFailure, periodically, type Periodic } from '../periodic.js';
import { KeyedRoster, Roster } from '../roster.js';
import type { Services } from '../services.js';
import { setDue } from '../tasks/transition.js';
import type { Assignment } from './assignment.js';
import type { OutputReview } from './recorder.js';
import { Run, type RunParts } from './run.js';

const RENEWALS_PER_LEASE = 4;

/** The runs on this replica. It keeps their leases alive, and hands them over when it stops. */
export class Runner {
  reviewOutput: OutputReview | undefined;
  readonly #services: Services;
  readonly #parts: RunParts;
  readonly #runs = new Roster<{ run: Run; over: Promise<void> }>();
  /** Each task's latest run. An earlier one is about to find that it lost the lease. */
  readonly #latest = new KeyedRoster<string, Run>();
  readonly #handovers = new Set<Promise<void>>();
  #renewals: Periodic | undefined;

  constructor(services: Services, parts: RunParts) {
    this.#services = services;
    this.#parts = parts;
    services.activity.observe((event) => {
      if (event.type === 'task.changed' && !event.byHolder)
        this.#latest.get(event.task.id)?.check();
    });
  }

  get size(): number {
    return this.#runs.size;
  }

  start(): void {
    const { limits, logger } = this.#services;
    const intervalMs = (limits.leaseSeconds * 1000) / RENEWALS_PER_LEASE;
    this.#renewals = periodically({ name: 'lease renewal', intervalMs, logger }, () =>
      this.#renew(),
    );
  }

  async stop(): Promise<void> {
    await this.#renewals?.stop();
    const runs = this.#runs.toArray();
    const patienceMs = this.#services.limits.storeTimeoutSeconds * 1000;
    const patience = setTimeout(() => runs.forEach(({ run }) => run.abandon()), patienceMs);
    this.handOver(() => true);
    await Promise.all([...this.#handovers, ...runs.map(({ over }) => over)]);
    clearTimeout(patience);
  }

  carries(taskId: string): boolean {
    return this.#latest.get(taskId) !== undefined;
  }

  /** Returns at once. The run's `accepted` says how its message fared. */
  begin(assignment: Assignment): Run {
    const { id } = assignment.history.value;
    const run = new Run(this.#services, this.#parts, assignment, this.reviewOutput);
    const over = run
      .carry(assignment.delivery)
      .catch((error: unknown) => logFailure(this.#services.logger, 'carrying a task', error))
      .finally(() => {
        this.#runs.remove(place, entry);
        if (this.#latest.get(id) === run) this.#latest.take(id);
      });
    const entry = { run, over };
    const place = this.#runs.add(entry);
    this.#latest.set(id, run);
    return run;
  }

  handOver(matches: (run: Run) => boolean): void {
    for (const { run } of this.#runs.toArray()) {
      if (!matches(run)) continue;
      const handover = run
        .handOver()
        .catch((error: unknown) => logFailure(this.#services.logger, 'handing a task over', error))
        .finally(() => this.#handovers.delete(handover));
      this.#handovers.add(handover);
    }
  }

  /** A renewal only moves the time at which others look at the task. The record stays as it is. */
  async #renew(): Promise<void> {
    const { store, limits, now } = this.#services;
    const until = now() + limits.leaseSeconds * 1000;
    const held = this.#latest.toArray().filter((run) => !run.isLeaving);
    const writes = held.map(({ task }) =>
      setDue(task.id, task.endedAt === undefined ? Math.min(until, task.deadlineAt) : until),
    );
    if (writes.length > 0) await store.commit({ writes });
  }
}
