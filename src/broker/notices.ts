import { stateInWords, TaskState } from '../a2a/model.js';
import { hasCode, toLegateError } from '../errors.js';
import { logFailure } from '../periodic.js';
import type { Catalogue } from '../registry/catalogue.js';
import type { Services } from '../services.js';
import type { Journal } from '../tasks/journal.js';
import type { CancelNotice, TaskRecord } from '../tasks/record.js';
import { dueTimeOf, setDue } from '../tasks/transition.js';
import type { Calls } from './calls.js';
import { isPassing } from './recovery.js';
import type { Upstreams } from './upstreams.js';

const NOTICE_TIMEOUT_MS = 10_000;

interface Parts {
  journal: Journal;
  catalogue: Catalogue;
  upstreams: Upstreams;
  calls: Calls;
}

/** Tells providers of the tasks that the gateway ended, and records how they took it. */
export class CancelNotices {
  readonly #services: Services;
  readonly #parts: Parts;
  readonly #sending = new Map<string, Promise<void>>();
  readonly #stopping = new AbortController();

  constructor(services: Services, parts: Parts) {
    this.#services = services;
    this.#parts = parts;
    services.activity.observe((event) => {
      // A task that has a holder is left to it, since only the holder may know the provider's id.
      if (event.type !== 'task.changed' || event.previous.lease || event.previous.cancelNotice)
        return;
      this.send(event.task);
    });
  }

  /** A notice that is cut off stays due, and another replica sends it. */
  async stop(): Promise<void> {
    const patience = setTimeout(() => this.#stopping.abort(), 250);
    await Promise.all(this.#sending.values());
    clearTimeout(patience);
    this.#stopping.abort();
  }

  /** Sends the task's notice in the background, if one is due. `outcome` says that it needs no call. */
  send(task: TaskRecord, outcome?: CancelNotice): void {
    if (task.cancelNotice?.status !== 'pending' || this.#sending.has(task.id)) return;
    this.#track(task.id, () => this.#settle(task, outcome));
  }

  /**
   * For a task's last holder, which may have learned the provider's ids only after the task ended.
   * Whoever ended it then had nobody to tell, so the notice is due again.
   */
  sendFor(task: TaskRecord, upstream: TaskRecord['upstream']): void {
    if (!task.cancelNotice) return;
    if (task.upstream?.taskId === upstream?.taskId) return this.send(task);
    const { limits, now } = this.#services;
    const patch = { upstream, cancelNotice: { status: 'pending' } as const };
    const due = setDue(task.id, dueTimeOf({ ...task, ...patch }, limits, now()));
    const also = { commit: { before: [due] } };
    this.#track(task.id, async () => {
      const { value } = await this.#parts.journal.update(task.id, () => ({ patch, also }));
      await this.#settle(value, undefined);
    });
  }

  /** Work on one task's notice goes in turn. */
  #track(taskId: string, work: () => Promise<void>): void {
    if (this.#stopping.signal.aborted) return;
    const sending = (this.#sending.get(taskId) ?? Promise.resolve())
      .then(work)
      .catch((error: unknown) => logFailure(this.#services.logger, 'a cancel notice', error))
      .finally(() => {
        if (this.#sending.get(taskId) === sending) this.#sending.delete(taskId);
      });
    this.#sending.set(taskId, sending);
  }

  async #settle(task: TaskRecord, known: CancelNotice | undefined): Promise<void> {
    const cancelNotice = known ?? (await this.#tell(task));
    await this.#parts.journal.update(task.id, (current) => {
      if (current.cancelNotice?.status !== 'pending') return undefined;
      // The provider's ids have come since, and with them another try.
      if (current.upstream?.taskId !== task.upstream?.taskId) return undefined;
      return { patch: { cancelNotice } };
    });
  }

  async #tell(task: TaskRecord): Promise<CancelNotice> {
    const { catalogue, upstreams, calls } = this.#parts;
    const { limits, now } = this.#services;
    const { signal } = this.#stopping;
    const id = task.upstream?.taskId;
    const agent = (await catalogue.find(task.provider.id))?.agent;
    if (!agent) return { status: 'unreachable', reason: 'The agent was deleted.' };
    try {
      const { tasks } = await upstreams.get(agent);
      if (!tasks || id === undefined) {
        return {
          status: 'unreachable',
          reason: 'The provider gave no task that could be canceled.',
        };
      }
      const call = calls.call({ task, agent, signal, control: true, timeoutMs: NOTICE_TIMEOUT_MS });
      const { state } = (await tasks.cancel(id, call)).status;
      if (state === TaskState.canceled) return { status: 'delivered' };
      return {
        status: 'refused',
        reason: `The provider says that the task is ${stateInWords(state)}.`,
      };
    } catch (thrown) {
      if (hasCode(thrown, 'store_unavailable')) throw thrown;
      const reason = toLegateError(thrown).message;
      if (signal.aborted) return { status: 'pending' };
      if (!isPassing(thrown)) return { status: 'refused', reason };
      const isHopeless = now() - (task.endedAt ?? 0) >= limits.providerAwaySeconds * 1000;
      return { status: isHopeless ? 'unreachable' : 'pending', reason };
    }
  }
}
