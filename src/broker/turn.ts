import type { Answer, Frame, FrameStream } from '../a2a/endpoint.js';
import { isFinal, type Message, type SendMessageResponse } from '../a2a/model.js';
import { LegateError } from '../errors.js';
import { endsTurn, updateOf, type TaskEvent } from '../tasks/log.js';
import type { TaskRecord } from '../tasks/record.js';
import { Snapshot } from '../tasks/snapshot.js';
import type { Subscription } from '../tasks/subscription.js';

/** How long a caller who does not wait for the end still waits for the provider's first word. */
const FIRST_WORD_MS = 1000;

export interface TurnOptions {
  task: TaskRecord;
  /** The log up to the point at which the subscription starts. */
  events: TaskEvent[];
  subscription: Subscription;
  /** The caller's message, if it sent one. */
  messageId?: string;
  /** From the run that carries the message, if that is on this replica. */
  accepted?: Promise<string[]>;
}

type Batch = NonNullable<Awaited<ReturnType<Subscription['next']>>>;

/** One caller's view of a task, from a point in its log to the task's end or its next question. */
export class Turn {
  readonly task: TaskRecord;
  /** True once the caller has the task's id, and could pick its stream up elsewhere. */
  isStreaming = false;
  readonly #options: TurnOptions;
  #interrupted: ((error: LegateError) => void) | undefined;
  #givenUp: (() => void) | undefined;
  #closed: (() => void) | undefined;

  constructor(options: TurnOptions) {
    this.task = options.task;
    this.#options = options;
  }

  onClose(listener: () => void): void {
    this.#closed = listener;
  }

  /** Ends the waiting, not the task. A stream that is under way just ends; anyone else gets the error. */
  interrupt(error: LegateError): void {
    this.#interrupted?.(error);
    this.#close(this.isStreaming ? undefined : error);
  }

  /** Making `caller.signal` has a cost, so it is asked for only if the first answer is not the last. */
  async answer(
    options: { returnImmediately?: boolean; historyLength?: number },
    caller: { readonly signal: AbortSignal },
  ): Promise<Answer<SendMessageResponse>> {
    const { subscription, events } = this.#options;
    const snapshot = new Snapshot(this.task, events);
    let leave: (() => void) | undefined;
    const patience = options.returnImmediately
      ? setTimeout(() => this.#stopWaiting(), FIRST_WORD_MS)
      : undefined;
    try {
      const extensions = await this.#accepted();
      if (options.returnImmediately && this.#options.accepted) subscription.close();
      for (let isOver = false; !isOver;) {
        if (!subscription.hasQueued) leave ??= this.#closeOnAbort(caller.signal);
        const batch = await subscription.next();
        if (!batch) break;
        const reply = this.#replyIn(batch);
        if (reply) return { body: { message: reply }, extensions };
        for (const event of batch.events) snapshot.apply(event);
        isOver = options.returnImmediately === true || batch.events.some(endsTurn);
      }
      return { body: { task: snapshot.toTask(options) }, extensions };
    } catch (error) {
      throw this.#naming(error);
    } finally {
      clearTimeout(patience);
      if (leave) leave();
      else this.#close();
    }
  }

  async frames(options: {
    historyLength?: number;
    signal: AbortSignal;
  }): Promise<Answer<FrameStream>> {
    const leave = this.#closeOnAbort(options.signal);
    try {
      const extensions = await this.#accepted();
      const { subscription, messageId, accepted } = this.#options;
      // Only the provider's first word tells a task from a message that stands alone.
      const waits = messageId !== undefined && (!accepted || subscription.hasQueued);
      const first = waits ? await subscription.next() : undefined;
      const reply = first && this.#replyIn(first);
      this.isStreaming = true;
      return { body: this.#stream({ first, reply, ...options }, leave), extensions };
    } catch (error) {
      leave();
      throw this.#naming(error);
    }
  }

  async *#stream(
    start: { first?: Batch; reply?: Message; historyLength?: number },
    leave: () => void,
  ): AsyncGenerator<Frame[]> {
    try {
      if (start.reply) return yield [{ event: { message: start.reply }, last: true }];
      let frames = this.#opening(start);
      for (;;) {
        if (frames.length > 0) yield frames;
        if (frames.at(-1)?.last) return;
        const batch = await this.#options.subscription.next();
        if (!batch) return;
        frames = this.#framesOf(batch);
      }
    } finally {
      leave();
    }
  }

  /** The task, with whatever the first batch says of it that no update could carry, then that batch. */
  #opening({ first, historyLength }: { first?: Batch; historyLength?: number }): Frame[] {
    const { events } = this.#options;
    const snapshot = new Snapshot(this.task, events);
    for (const event of first?.events ?? []) {
      if (event.type !== 'metadata' && event.type !== 'history') break;
      snapshot.apply(event);
    }
    const last = isFinal(snapshot.status.state);
    const task: Frame = {
      id: events.length,
      event: { task: snapshot.toTask({ historyLength }) },
      last,
    };
    return first && !last ? [task, ...this.#framesOf(first)] : [task];
  }

  #framesOf({ length, events }: Batch): Frame[] {
    const frames: Frame[] = [];
    let endsHere = false;
    for (const [at, event] of events.entries()) {
      const update = updateOf(this.task, event);
      // A question that has been answered since does not end a replay.
      if (event.type === 'request') endsHere = false;
      if (event.type === 'withdrawn') this.#assertNotWithdrawn(event);
      if (!update) continue;
      frames.push({ id: length - events.length + at + 1, event: update, last: false });
      endsHere = endsTurn(event);
    }
    const final = frames.at(-1);
    if (final) final.last = endsHere;
    return frames;
  }

  /** The provider's answer to the caller's message, if that is a message alone. */
  #replyIn({ events }: Batch): Message | undefined {
    for (const event of events) if (event.type === 'withdrawn') this.#assertNotWithdrawn(event);
    const [first] = events;
    return first?.type === 'reply' && this.#options.messageId !== undefined
      ? first.message
      : undefined;
  }

  #assertNotWithdrawn(event: TaskEvent & { type: 'withdrawn' }): void {
    if (event.messageId === this.#options.messageId)
      throw new LegateError(event.code, event.reason);
  }

  #accepted(): Promise<string[]> {
    return new Promise((resolve, reject) => {
      this.#interrupted = reject;
      this.#givenUp = () => resolve([]);
      (this.#options.accepted ?? Promise.resolve([])).then(resolve, reject);
    });
  }

  #stopWaiting(): void {
    this.#givenUp?.();
    this.#close();
  }

  #closeOnAbort(signal: AbortSignal): () => void {
    const stop = () => this.#stopWaiting();
    if (signal.aborted) queueMicrotask(stop);
    signal.addEventListener('abort', stop);
    return () => {
      signal.removeEventListener('abort', stop);
      this.#close();
    };
  }

  #close(error?: LegateError): void {
    this.#options.subscription.close(error);
    this.#closed?.();
  }

  /** The task outlives the error, so the caller is told where to find it. */
  #naming(error: unknown): unknown {
    if (!(error instanceof LegateError)) return error;
    // One error may be on its way to several callers.
    const copy = Object.create(error) as LegateError;
    return Object.assign(copy, { details: { ...error.details, taskId: this.task.id } });
  }
}
