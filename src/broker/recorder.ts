import { isFinal, isInterrupted, TaskState } from '../a2a/model.js';
import type { Artifact, SendMessageRequest, StreamResponse } from '../a2a/model.js';
import type { LegateError } from '../errors.js';
import { merged } from '../merged.js';
import type { Agent } from '../registry/agent.js';
import type { Services } from '../services.js';
import { failureEvent, statusEvent, type RequestEvent, type TaskEvent } from '../tasks/log.js';
import type { TaskRecord } from '../tasks/record.js';
import { ProviderError } from '../upstreams/upstream.js';
import { rememberContext } from './contexts.js';
import { Reconciler, upstreamIdsOf } from './reconcile.js';
import { mayHaveArrived } from './recovery.js';
import type { TaskWriter } from './writer.js';

/** Says what is wrong with a completed task's result. The task is flagged with it, not failed. */
export type OutputReview = (task: TaskRecord, agent: Agent, artifacts: Artifact[]) => string[];

interface Parts {
  writer: TaskWriter;
  agent: Agent;
  review: OutputReview | undefined;
  /** The provider's work lives on this replica, so the lease is kept while it waits for input. */
  keepsLease: boolean;
}

/** The codes with which a provider says that its task is gone or over. */
const TASK_IS_GONE = new Set<unknown>([-32001, -32004]);

/** The time in which a provider that has a message is sure to show it in the task's history. */
const ARRIVAL_MS = 1000;
const IN_DOUBT = 'Outcome unknown: it may have the message, which was not sent again.';

/** Decides what a provider's answers mean for a task, and hands that to its writer. */
export class Recorder {
  /** The provider's own ids, which may not be stored yet. */
  upstreamIds: TaskRecord['upstream'];
  /** How many events have been recorded. */
  count = 0;
  /** The task is over, or the next move is its consumer's. */
  isResting = false;
  readonly #services: Services;
  readonly #parts: Parts;
  readonly #reconciler: Reconciler;
  #awaitingSince = performance.now();
  /** The provider has given a status or a reply since the consumer's last message. */
  #hasAnswered = false;
  /** The consumer's message of which only the provider's history can say whether it arrived. */
  #doubted: string | undefined;

  constructor(services: Services, parts: Parts) {
    const { task, snapshot } = parts.writer;
    this.#services = services;
    this.#parts = parts;
    this.#reconciler = new Reconciler(task, snapshot, services.now);
    this.upstreamIds = task.upstream;
    if (task.upstream?.taskId) this.#reconciler.learn(task.upstream.taskId, task.id);
  }

  /**
   * The message under the provider's ids. If the provider is at work on the task, events may fall
   * between the stream that was left and the new one, so only snapshots can be trusted.
   */
  beginTurn(request: RequestEvent): { outgoing: SendMessageRequest; mayMissEvents: boolean } {
    const { message, metadata, acceptedOutputModes, references = {} } = request;
    const { taskId, contextId } = this.upstreamIds ?? {};
    for (const [own, theirs] of Object.entries(references)) this.#reconciler.learn(theirs, own);
    const referenceTaskIds = message.referenceTaskIds?.flatMap((id) => references[id] ?? []);
    this.isResting = false;
    this.#hasAnswered = false;
    this.#awaitingSince = performance.now();
    return {
      outgoing: {
        message: merged(message, { taskId, contextId, referenceTaskIds }),
        // An early answer to a follow-up would show the old question, as if it were asked again.
        configuration: { acceptedOutputModes, returnImmediately: taskId === undefined },
        metadata,
      },
      mayMissEvents: taskId !== undefined && !isInterrupted(this.#state),
    };
  }

  /** Takes the provider's ids from the first events of its answer. */
  identify([first]: StreamResponse[]): void {
    if (!first || this.upstreamIds?.taskId !== undefined) return;
    const { writer } = this.#parts;
    const ids = upstreamIdsOf(first);
    const contextId = ids.contextId || this.upstreamIds?.contextId;
    const upstream = { taskId: ids.taskId, contextId };
    this.upstreamIds = upstream;
    if (ids.taskId) this.#reconciler.learn(ids.taskId, writer.task.id);
    writer.patch(
      { upstream },
      ...(contextId ? rememberContext(writer.task, contextId, this.#services.limits) : []),
    );
  }

  take(events: StreamResponse[]): void {
    let hasAsked = false;
    for (const event of events) {
      if (isFinal(this.#state)) break;
      this.#assertOwn(event);
      for (const entry of this.#reconciler.eventsOf(event)) {
        if (entry.type === 'reply' && this.upstreamIds?.taskId === undefined)
          this.#completeWith(entry);
        else this.#add(entry);
        hasAsked ||= entry.type === 'status' || entry.type === 'reply';
      }
    }
    this.#hasAnswered ||= hasAsked;
    if (isFinal(this.#state)) this.isResting = true;
    else if (hasAsked && this.#awaitsConsumer) this.#rest();
  }

  /**
   * A snapshot that still shows the old question may be from before the provider read the answer,
   * so it counts as asking again only once the answer is plainly missing or long overdue.
   */
  takePolled(events: StreamResponse[]): void {
    const { sending } = this.#parts.writer.task.lease ?? {};
    if (sending !== undefined && this.#doubted === undefined) this.doubt(sending);
    this.take(events);
    if (this.#state !== TaskState.inputRequired) this.#doubted = undefined;
    if (this.isResting || this.#state !== TaskState.inputRequired) return;
    const messageId = this.#doubted;
    const waitedMs = performance.now() - this.#awaitingSince;
    const history = events.flatMap((event) => ('task' in event && event.task.history) || []);
    const isMissing = history.length > 0 && history.every((one) => one.messageId !== messageId);
    if (messageId !== undefined && isMissing && waitedMs > ARRIVAL_MS) {
      const reason = 'The message did not reach the provider. Send it again.';
      this.#add({ type: 'withdrawn', messageId, code: 'provider_unreachable', reason });
      this.#rest();
    } else if (waitedMs > this.#services.limits.providerAwaySeconds * 1000) {
      this.endStream();
    }
  }

  /** The message is no longer on its way, and may or may not have arrived. */
  doubt(messageId: string): void {
    this.#doubted = messageId;
    this.#awaitingSince = performance.now();
    this.#parts.writer.markLease('arrived');
  }

  /** A provider that ends its answer to a follow-up without a new status is still asking. */
  endStream(): void {
    if (this.isResting || !isInterrupted(this.#state)) return;
    if (this.#hasAnswered && !this.#awaitsConsumer) return;
    this.#add({ type: 'status', status: this.#parts.writer.snapshot.status });
    if (this.#awaitsConsumer) this.#rest();
  }

  withdraw({ message }: RequestEvent, error: LegateError): void {
    const { writer } = this.#parts;
    writer.add(
      { type: 'withdrawn', messageId: message.messageId, code: error.code, reason: error.message },
      true,
    );
    writer.markLease('arrived');
    const isGone = error instanceof ProviderError && TASK_IS_GONE.has(error.rpcCode);
    if (this.#awaitsConsumer && !isGone) this.#rest();
  }

  fail(error: LegateError): void {
    const { writer } = this.#parts;
    if (isFinal(this.#state)) return;
    const mayBeWorking = this.upstreamIds?.taskId !== undefined && !this.#parts.keepsLease;
    const isInDoubt = this.upstreamIds?.taskId === undefined && mayHaveArrived(error);
    writer.add(
      failureEvent(writer.task, {
        code: error.code,
        reason: isInDoubt ? `${error.message} ${IN_DOUBT}` : error.message,
        now: this.#services.now(),
      }),
      true,
    );
    writer.patch({
      failure: error.code,
      cancelNotice: mayBeWorking ? { status: 'pending' } : undefined,
    });
  }

  get #state(): TaskState {
    return this.#parts.writer.snapshot.status.state;
  }

  /** A provider that waits for authorization may get it elsewhere and go on, so it is followed. */
  get #awaitsConsumer(): boolean {
    return this.#parts.keepsLease
      ? isInterrupted(this.#state)
      : this.#state === TaskState.inputRequired;
  }

  #rest(): void {
    this.isResting = true;
    if (!this.#parts.keepsLease) this.#parts.writer.markLease('released');
  }

  /** The consumer sees only the message, so it names no task. The gateway still keeps one. */
  #completeWith({ message }: TaskEvent & { type: 'reply' }): void {
    const completed = statusEvent(this.#parts.writer.task, {
      state: TaskState.completed,
      now: this.#services.now(),
    });
    this.#add({ type: 'reply', message: { ...message, taskId: undefined } });
    this.#add(completed);
  }

  #add(event: TaskEvent): void {
    const { writer, agent, review } = this.#parts;
    const completes = event.type === 'status' && event.status.state === TaskState.completed;
    const flags = (completes && review?.(writer.task, agent, writer.snapshot.artifacts)) || [];
    if (completes && flags.length > 0) {
      writer.add({ ...event, metadata: { ...event.metadata, 'urn:legate:flags': flags } });
      writer.patch({ flags });
    } else writer.add(event);
    this.count += 1;
  }

  #assertOwn(event: StreamResponse): void {
    const { taskId } = upstreamIdsOf(event);
    if (taskId === undefined || taskId === this.upstreamIds?.taskId) return;
    throw new ProviderError(
      'provider_invalid_response',
      'The provider answered with an event of another task.',
    );
  }
}
