import type { A2aEndpoint, CallOptions } from '../../a2a/endpoint.js';
import { isFinal, isInterrupted, TaskState, type SendMessageResponse } from '../../a2a/model.js';
import { Aborter, nativeSignal } from '../../abort.js';
import { hasCode, LegateError } from '../../errors.js';
import { logFailure } from '../../periodic.js';
import type { Found } from '../../registry/catalogue.js';
import { messageOf, type Draft } from '../capabilities/input.js';
import { outcomeOf, type Outcome } from '../capabilities/outcome.js';
import type { Edge } from '../json-route.js';
import { elicit } from './elicitation.js';
import { canElicit, type Exchange } from './exchange.js';
import { Mailbox } from './mailbox.js';
import { Progress } from './progress.js';

/** A call that ends sooner never looks for a cancellation, and so costs the store nothing. */
const WATCH_AFTER_MS = 200;
/** Some clients close the request first, and cancel it afterwards. */
const LATE_CANCEL_MS = 5000;

/** One MCP request that waits on a task: it relays progress and questions, and obeys a cancel. */
export class TaskCall {
  readonly #edge: Edge;
  readonly #exchange: Exchange;
  readonly #found: Found;
  readonly #endpoint: A2aEndpoint;
  readonly #progress: Progress;
  readonly #canceled = new Aborter();
  #taskId: string | undefined;
  #watching: AbortController | undefined;

  constructor(edge: Edge, exchange: Exchange, found: Found) {
    this.#edge = edge;
    this.#exchange = exchange;
    this.#found = found;
    this.#endpoint = edge.endpoints.of(exchange.caller, found);
    this.#progress = new Progress(exchange);
  }

  /** Sends a message, and waits for the task to end or to need something that the client lacks. */
  send(draft: Draft): Promise<Outcome> {
    const { options } = this.#exchange;
    options.onTask = (taskId) => {
      this.#taskId = taskId;
      if (this.#watching && this.#canceled.aborted) this.#obeyCancel();
    };
    return this.#run(() => this.#deliver(draft, options));
  }

  /** Waits in the same way on a task that has been started. */
  rejoin(taskId: string): Promise<Outcome> {
    const read = async () => ({ task: await this.#endpoint.get(taskId, 0) });
    this.#taskId = taskId;
    return this.#run(async () => {
      const known = await read();
      if (isFinal(known.task.status.state) || isInterrupted(known.task.status.state)) return known;
      try {
        const { body } = await this.#endpoint.subscribe(taskId, this.#exchange.options);
        return await this.#progress.follow(body);
      } catch (error) {
        // It has ended between the two reads.
        if (hasCode(error, 'unsupported_operation')) return read();
        throw error;
      }
    });
  }

  async cancel(taskId: string): Promise<Outcome> {
    return outcomeOf({ task: await this.#endpoint.cancel(taskId) }, this.#found.agent);
  }

  async #deliver(draft: Draft, options: CallOptions): Promise<SendMessageResponse> {
    const { progressToken, push } = this.#exchange;
    const request = { message: messageOf(draft), configuration: { historyLength: 0 } };
    if (progressToken === undefined || !push)
      return (await this.#endpoint.send(request, options)).body;
    return this.#progress.follow((await this.#endpoint.stream(request, options)).body);
  }

  async #run(start: () => Promise<SendMessageResponse>): Promise<Outcome> {
    const timer = setTimeout(() => this.#watchForCancel(), WATCH_AFTER_MS);
    try {
      const outcome = outcomeOf(await start(), this.#found.agent);
      return canElicit(this.#exchange) ? await this.#converse(outcome) : outcome;
    } catch (error) {
      if (!hasCode(error, 'shutting_down') || this.#taskId === undefined) throw error;
      // The task outlives this replica, and a client that tried again would start a second one.
      return { taskId: this.#taskId, state: TaskState.working, parts: [] };
    } finally {
      const stop = () => {
        clearTimeout(timer);
        this.#watching?.abort();
      };
      if (this.#exchange.hasLeft()) setTimeout(stop, LATE_CANCEL_MS).unref();
      else stop();
    }
  }

  /** A question that gets no answer, or one that does not fit, stays open for the model. */
  async #converse(first: Outcome): Promise<Outcome> {
    let question = first;
    while (question.state === TaskState.inputRequired) {
      const canceled = nativeSignal(this.#canceled);
      const draft = await elicit(this.#edge, this.#exchange, { question, canceled });
      if (!draft) break;
      try {
        const { options: first } = this.#exchange;
        const options = { ...first, signal: first.signal, idempotencyKey: undefined };
        question = outcomeOf(await this.#deliver(draft, options), this.#found.agent);
      } catch (error) {
        if (!(error instanceof LegateError)) throw error;
        return { ...question, parts: [...question.parts, { text: error.message }] };
      }
    }
    return question;
  }

  #watchForCancel(): void {
    const { store, logger } = this.#edge;
    const { id, sessionId } = this.#exchange;
    if (sessionId === undefined) return;
    this.#watching = new AbortController();
    new Mailbox(store, this.#exchange, { kind: 'cancel', id }).take(this.#watching.signal).then(
      (notice) => notice && this.#obeyCancel(),
      (error: unknown) => logFailure(logger, 'MCP cancellation', error),
    );
  }

  #obeyCancel(): void {
    this.#exchange.withdraw();
    this.#canceled.abort();
    if (this.#taskId === undefined) return;
    this.#endpoint.cancel(this.#taskId).catch((error: unknown) => {
      if (hasCode(error, 'task_not_cancelable')) return;
      logFailure(this.#edge.logger, 'MCP cancellation', error);
    });
  }
}
