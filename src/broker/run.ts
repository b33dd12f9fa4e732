import { isFinal, isInterrupted, TaskState, type StreamResponse } from '../a2a/model.js';
import { Aborter, nativeSignal, type Signal } from '../abort.js';
import { LegateError, toLegateError } from '../errors.js';
import { logFailure } from '../periodic.js';
import type { Agent } from '../registry/agent.js';
import type { Services } from '../services.js';
import type { TaskFeed } from '../tasks/feed.js';
import type { Journal } from '../tasks/journal.js';
import type { RequestEvent } from '../tasks/log.js';
import type { TaskRecord } from '../tasks/record.js';
import { ProviderError, type Upstream } from '../upstreams/upstream.js';
import { Acceptance } from './acceptance.js';
import type { Assignment, Delivery } from './assignment.js';
import type { Calls, Ticket } from './calls.js';
import { LeaseWatch } from './lease-watch.js';
import type { CancelNotices } from './notices.js';
import { Recorder, type OutputReview } from './recorder.js';
import { isPassing, mayHaveArrived, snapshotsOf } from './recovery.js';
import { TaskWriter } from './writer.js';

declare module '../activity.js' {
  interface Events {
    /** A provider has answered a message in full. The rest of the wait was the gateway's. */
    'turn.ended': { task: TaskRecord; providerMs: number; gatewayMs: number };
  }
}

/** A caller who waits for the end gains nothing from earlier commits, so a quick task has just one. */
const LINGER_MS = 25;
const MAX_QUEUED_BYTES = 1024 * 1024;

export interface RunParts {
  journal: Journal;
  feed: TaskFeed;
  calls: Calls;
  notices: CancelNotices;
}

/** Carries one task on this replica, until it ends, waits for its consumer, or is taken away. */
export class Run {
  readonly #services: Services;
  readonly #parts: RunParts;
  readonly #agent: Agent;
  readonly #upstream: Upstream;
  readonly #writer: TaskWriter;
  readonly #recorder: Recorder;
  readonly #watch: LeaseWatch;
  readonly #abort = new Aborter();
  readonly #acceptance = new Acceptance();
  #stopCarrying: ((options: { ended: boolean }) => void) | undefined;
  #linger: NodeJS.Timeout | undefined;
  #onNews: (() => void) | undefined;
  #extensions: string[] | undefined;
  /** Set once a part of the provider's answer is on its way to the store. */
  #activated: string[] | undefined;
  #isSending = false;
  #isLeaving = false;

  constructor(
    services: Services,
    parts: RunParts,
    { history, agent, upstream }: Assignment,
    review?: OutputReview,
  ) {
    this.#services = services;
    this.#parts = parts;
    this.#agent = agent;
    this.#upstream = upstream;
    const hooks = {
      stored: () => this.#activated && this.#acceptance.accept(this.#activated),
      lost: () => this.#lost(),
      stalled: (error: LegateError) => {
        this.#acceptance.refuse(error);
        parts.feed.interrupt(this.task.id, error);
      },
    };
    this.#writer = new TaskWriter(services, { journal: parts.journal, hooks }, history);
    this.#recorder = new Recorder(services, {
      writer: this.#writer,
      agent,
      review,
      keepsLease: !upstream.tasks,
    });
    this.#stopCarrying = parts.feed.carry(history.value.id);
    this.#extensions = history.events.findLast((event) => event.type === 'request')?.extensions;
    this.#watch = new LeaseWatch(services, history.value.id, async () => {
      if (this.#writer.holds) await this.#writer.reload();
      this.#onNews?.();
    });
  }

  get task(): TaskRecord {
    return this.#writer.task;
  }

  get accepted(): Promise<string[]> {
    return this.#acceptance.outcome;
  }

  get isLeaving(): boolean {
    return this.#isLeaving;
  }

  /** Whether waiting for the run would save something that another replica cannot pick up. */
  get isWorthAwaiting(): boolean {
    return this.#isSending || (!this.#upstream.tasks && !isInterrupted(this.task.state));
  }

  async carry(delivery: Delivery | undefined): Promise<void> {
    try {
      await this.#work(delivery);
    } catch (error) {
      await this.#fail(toLegateError(error));
    } finally {
      this.#watch.stop();
      clearTimeout(this.#linger);
      this.#release(isFinal(this.task.state));
      const { notices } = this.#parts;
      if (this.#upstream.tasks) notices.sendFor(this.task, this.#recorder.upstreamIds);
      else notices.send(this.task, { status: 'delivered' });
    }
  }

  /** Looks at the record, which someone else may have changed. */
  check(): void {
    this.#watch.check();
  }

  /** Stores what has arrived and stops, leaving the task to be taken over at once. */
  async handOver(): Promise<void> {
    if (this.#isLeaving) return;
    this.#isLeaving = true;
    this.#abort.abort();
    this.#onNews?.();
    this.#acceptance.refuse(new LegateError('shutting_down', 'The gateway is shutting down.'));
    await this.#writer.flush();
    if (!this.#writer.holds) return;
    this.#writer.abandon();
    await this.#parts.journal.surrender(this.task);
  }

  abandon(): void {
    this.#writer.abandon();
    this.#abort.abort();
  }

  async #work(first: Delivery | undefined): Promise<void> {
    if (first) await this.#deliver(first);
    if (this.#upstream.tasks) return this.#recorder.isResting ? undefined : this.#follow();
    while (this.#writer.holds && !this.#abort.aborted) {
      if (!isInterrupted(this.task.state)) {
        throw new ProviderError(
          'provider_invalid_response',
          'The provider stopped without a result.',
        );
      }
      const request = await this.#nextRequest();
      if (request) await this.#deliver({ request });
    }
  }

  async #deliver({ request, ticket, blocking, receivedAt }: Delivery): Promise<void> {
    const [recorder, writer] = [this.#recorder, this.#writer];
    const sentAt = performance.now();
    this.#extensions = request.extensions;
    this.#isSending = true;
    const { outgoing, mayMissEvents } = recorder.beginTurn(request);
    let activated: string[] = [];
    try {
      const reply = await this.#upstream.send(outgoing, this.#call(this.#abort, ticket));
      activated = reply.extensions;
      for await (const events of reply.events) {
        if (this.#isSending) this.#arrived(events);
        if (!writer.holds) return;
        recorder.take(mayMissEvents ? events.filter((event) => 'message' in event) : events);
        if (recorder.isResting || mayMissEvents) break;
        if (writer.queuedBytes > MAX_QUEUED_BYTES) await this.#flush(activated);
        else this.#flushSoon(activated, blocking);
      }
      if (!mayMissEvents) recorder.endStream();
    } catch (error) {
      if (this.#abort.aborted) return;
      if (this.#isSending) return await this.#undelivered(request, error);
      if (!this.#upstream.tasks || !isPassing(error)) throw error;
    } finally {
      this.#isSending = false;
    }

    const answeredAt = performance.now();
    await this.#flush(activated);
    if (!recorder.isResting) return;
    const gatewayMs = sentAt - (receivedAt ?? sentAt) + performance.now() - answeredAt;
    const { activity, logger } = this.#services;
    await activity
      .note({ type: 'turn.ended', task: this.task, providerMs: answeredAt - sentAt, gatewayMs })
      .catch((error: unknown) => logFailure(logger, 'noting a turn', error));
  }

  #arrived(events: StreamResponse[]): void {
    this.#isSending = false;
    this.#recorder.identify(events);
    this.#writer.markLease('arrived');
  }

  /** A first message takes its task with it. After a follow-up, the task is as it was. */
  async #undelivered(request: RequestEvent, thrown: unknown): Promise<void> {
    const error = toLegateError(thrown);
    if (this.#recorder.upstreamIds?.taskId === undefined) throw error;
    const wasRefused = !mayHaveArrived(error);
    if (!wasRefused && !this.#upstream.tasks) throw error;
    if (wasRefused) this.#recorder.withdraw(request, error);
    else this.#recorder.doubt(request.message.messageId);
    await this.#writer.flush();
    this.#acceptance.refuse(error);
  }

  async #follow(): Promise<void> {
    const [recorder, writer] = [this.#recorder, this.#writer];
    const { tasks } = this.#upstream;
    const id = recorder.upstreamIds?.taskId;
    if (!writer.holds || this.#abort.aborted || !tasks) return;
    if (id === undefined)
      throw new ProviderError('provider_invalid_response', 'The provider named no task.');
    const snapshots = snapshotsOf(this.#services, {
      id,
      tasks,
      signal: nativeSignal(this.#abort),
      call: (signal) => this.#call(signal),
      progress: () => recorder.count,
      mayWait: () => this.task.state !== TaskState.inputRequired,
    });
    for await (const events of snapshots) {
      recorder.takePolled(events);
      await this.#flush([]);
      if (!writer.holds) return;
    }
  }

  /** Waits for the answer to a question, which any replica may have put in the log. */
  async #nextRequest(): Promise<RequestEvent | undefined> {
    const { sending } = this.task.lease ?? {};
    if (sending !== undefined) return this.#writer.readRequest(sending);
    await new Promise<void>((resolve) => (this.#onNews = resolve));
    return undefined;
  }

  async #fail(error: LegateError): Promise<void> {
    if (!this.#writer.holds || this.#abort.aborted) return;
    if (error.code === 'internal_error')
      logFailure(this.#services.logger, 'carrying a task', error.cause);
    this.#abort.abort();
    this.#recorder.fail(error);
    if (this.#recorder.upstreamIds?.taskId === undefined) this.#acceptance.foretell(error);
    await this.#writer.flush();
  }

  #flushSoon(extensions: string[], lingers: boolean | undefined): void {
    const flush = () => {
      this.#linger = undefined;
      this.#activated = extensions;
      this.#flush(extensions).catch((error: unknown) =>
        logFailure(this.#services.logger, 'storing events', error),
      );
    };
    if (lingers) this.#linger ??= setTimeout(flush, LINGER_MS);
    else flush();
  }

  async #flush(extensions: string[]): Promise<void> {
    await this.#writer.flush();
    this.#acceptance.accept(extensions);
  }

  #call(signal: Signal, ticket?: Ticket) {
    const [task, agent, extensions] = [this.task, this.#agent, this.#extensions];
    return this.#parts.calls.call({ task, agent, extensions, signal, ticket });
  }

  #lost(): void {
    this.#release(false);
    // A provider can only be told of a cancel by its own id of the task, which its first event has.
    const awaitsId = this.#isSending && this.#upstream.tasks && !this.#recorder.upstreamIds?.taskId;
    if (!awaitsId) this.#abort.abort();
    this.#onNews?.();
  }

  #release(ended: boolean): void {
    this.#acceptance.accept([]);
    this.#stopCarrying?.({ ended });
    this.#stopCarrying = undefined;
  }
}
