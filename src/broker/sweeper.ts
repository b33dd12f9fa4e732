import { isFinal } from '../a2a/model.js';
import { LegateError } from '../errors.js';
import { logFailure, periodically, type Periodic } from '../periodic.js';
import type { Catalogue } from '../registry/catalogue.js';
import type { Services } from '../services.js';
import type { Journal, StoredTask } from '../tasks/journal.js';
import { DUE_TASKS, recordKey } from '../tasks/keys.js';
import type { TaskRecord } from '../tasks/record.js';
import { dueTimeOf, setDue } from '../tasks/transition.js';
import type { CancelNotices } from './notices.js';
import type { Runner } from './runner.js';
import type { Upstreams } from './upstreams.js';
import { newLease } from './writer.js';

declare module '../activity.js' {
  interface Events {
    /** This replica took over a task whose holder is gone. */
    'task.resumed': { task: TaskRecord };
  }
}

const BATCH = 200;
const OUTCOME_UNKNOWN =
  'Outcome unknown: the gateway stopped while the provider had the message, and cannot ask how it went. The message was not sent again.';

interface Parts {
  journal: Journal;
  catalogue: Catalogue;
  upstreams: Upstreams;
  notices: CancelNotices;
  runner: Runner;
  broker: { readonly isDraining: boolean };
}

/** Looks after the tasks that are due: past their deadline, without a holder, or half canceled. */
export class Sweeper {
  readonly #services: Services;
  readonly #parts: Parts;
  #sweeps: Periodic | undefined;
  #sweptAt = performance.now();
  #noTakeoverUntil = 0;

  constructor(services: Services, parts: Parts) {
    this.#services = services;
    this.#parts = parts;
  }

  start(): void {
    const { limits, logger } = this.#services;
    const intervalMs = Math.min(250, (limits.leaseSeconds * 1000) / 8);
    this.#sweeps = periodically({ name: 'task sweep', intervalMs, logger }, () => this.#sweep());
    this.#sweeps.wake();
  }

  async stop(): Promise<void> {
    await this.#sweeps?.stop();
  }

  async #sweep(): Promise<void> {
    const { store, limits, logger, now } = this.#services;
    const due = await store.range(DUE_TASKS, { max: now(), limit: BATCH });
    // After the store was away, every lease looks expired. Live holders get a moment to renew.
    const graceMs = (limits.leaseSeconds * 1000) / 2;
    if (performance.now() - this.#sweptAt > graceMs)
      this.#noTakeoverUntil = performance.now() + graceMs;
    const tend = (id: string) =>
      this.#tend(id).catch((error: unknown) => logFailure(logger, 'task sweep', error));
    const tended = await Promise.all(due.map(({ member }) => tend(member)));
    this.#sweptAt = performance.now();
    if (due.length === BATCH && tended.every(Boolean)) this.#sweeps?.wake();
  }

  /** True if the task is no longer due. */
  async #tend(id: string): Promise<boolean> {
    const { journal, notices, runner, broker } = this.#parts;
    const { limits, now } = this.#services;
    const stored = await journal.read(id);
    if (!stored) return this.#postpone(id, undefined, undefined);
    const task = stored.value;

    if (isFinal(task.state)) {
      await journal.cancelChildren(task);
      if (!runner.carries(id)) notices.send(task);
      const isPending = task.cancelNotice?.status === 'pending';
      return this.#postpone(id, stored.raw, isPending ? dueTimeOf(task, limits, now()) : undefined);
    }
    if (task.deadlineAt <= now())
      return this.#fail(stored, 'deadline_exceeded', 'The task passed its deadline.');
    if (!task.lease) return this.#postpone(id, stored.raw, task.deadlineAt);
    if (task.lease.safeUntil > now())
      return this.#postpone(id, stored.raw, Math.min(task.lease.safeUntil, task.deadlineAt));
    if (runner.carries(id) || broker.isDraining || performance.now() < this.#noTakeoverUntil)
      return false;
    return this.#takeOver(stored);
  }

  async #takeOver(stored: StoredTask): Promise<boolean> {
    const { journal, catalogue, upstreams, runner } = this.#parts;
    const task = stored.value;
    const agent = (await catalogue.find(task.provider.id))?.agent;
    if (!agent) return this.#fail(stored, 'agent_not_found', 'The agent was deleted.');
    const upstream = await upstreams.get(agent).catch((error: unknown) => {
      if (error instanceof LegateError && error.fault !== 'gateway') return undefined;
      throw error;
    });
    if (!upstream?.tasks || task.upstream?.taskId === undefined) {
      return this.#fail(stored, 'outcome_unknown', OUTCOME_UNKNOWN);
    }

    const lease = newLease(this.#services, task.lease?.sending);
    const also = { events: [{ type: 'task.resumed', task } as const] };
    const taken = await journal.apply(stored, { patch: { lease }, also });
    if (!taken) return false;
    runner.begin({
      history: { ...taken, ...(await journal.readEvents(task.id)) },
      agent,
      upstream,
    });
    return true;
  }

  async #fail(stored: StoredTask, failure: string, reason: string): Promise<boolean> {
    const { journal, notices } = this.#parts;
    const change = journal.failing(stored.value, { failure, reason });
    const failed = change && (await journal.apply(stored, change));
    // At a deadline the holder may be alive, and then it sends the notice.
    if (failed && failure !== 'deadline_exceeded') notices.send(failed.value);
    return failed !== undefined;
  }

  async #postpone(id: string, raw: string | undefined, time: number | undefined): Promise<boolean> {
    const expect = [{ key: recordKey(id), value: raw }];
    return (await this.#services.store.commit({ expect, after: [setDue(id, time)] })).ok;
  }
}
