import { randomUUID } from 'node:crypto';
import { ElicitResultSchema } from '@modelcontextprotocol/sdk/types.js';
import type { A2aEndpoint, Answer, FrameStream } from '../../a2a/endpoint.js';
import { isFinal, isInterrupted, TaskState } from '../../a2a/model.js';
import type { ArtifactUpdate, Message, SendMessageResponse, Task } from '../../a2a/model.js';
import { hasCode, LegateError } from '../../errors.js';
import { logFailure } from '../../periodic.js';
import type { Found } from '../../registry/catalogue.js';
import { textOf } from '../../upstreams/bridge/invocation.js';
import { messageOf, type Draft } from '../capabilities/input.js';
import { outcomeOf, requestedSchemaOf, type Outcome } from '../capabilities/outcome.js';
import type { Edge } from '../json-route.js';
import { canElicit, type Exchange } from './exchange.js';
import { Mailbox } from './mailbox.js';

/** A call that ends sooner never looks for a cancellation, and so costs the store nothing. */
const WATCH_AFTER_MS = 200;
/** Some clients close the request first, and cancel it afterwards. */
const LATE_CANCEL_MS = 5000;

const ANSWER_FORM = {
  type: 'object',
  properties: { answer: { type: 'string', title: 'Answer' } },
  required: ['answer'],
};

/** One MCP request that waits on a task: it relays progress and questions, and obeys a cancel. */
export class TaskCall {
  readonly #edge: Edge;
  readonly #exchange: Exchange;
  readonly #found: Found;
  readonly #endpoint: A2aEndpoint;
  #task: Task | undefined;
  #progress = -1;
  #canceled = false;
  #watching: AbortController | undefined;
  #asking: AbortController | undefined;

  constructor(edge: Edge, exchange: Exchange, found: Found) {
    this.#edge = edge;
    this.#exchange = exchange;
    this.#found = found;
    this.#endpoint = edge.endpoints.of(exchange.caller, found);
  }

  /** Sends a message, and waits for the task to end or to need something that the client lacks. */
  send(draft: Draft): Promise<Outcome> {
    const { options } = this.#exchange;
    const request = { message: messageOf(draft), configuration: { historyLength: 0 } };
    return this.#run(async () => this.#follow(await this.#endpoint.stream(request, options)));
  }

  /** Waits in the same way on a task that has been started. */
  rejoin(taskId: string): Promise<Outcome> {
    const read = async () => (this.#task = await this.#endpoint.get(taskId, 0));
    return this.#run(async () => {
      const task = await read();
      if (isFinal(task.status.state) || isInterrupted(task.status.state)) return { task };
      try {
        return await this.#follow(await this.#endpoint.subscribe(taskId, this.#exchange.options));
      } catch (error) {
        if (!hasCode(error, 'unsupported_operation')) throw error;
        return { task: await read() };
      }
    });
  }

  async cancel(taskId: string): Promise<Outcome> {
    return outcomeOf({ task: await this.#endpoint.cancel(taskId) }, this.#found.agent);
  }

  async #run(start: () => Promise<SendMessageResponse>): Promise<Outcome> {
    const { options } = this.#exchange;
    const timer = setTimeout(() => this.#watchForCancel(), WATCH_AFTER_MS);
    try {
      let outcome = outcomeOf(await start(), this.#found.agent);
      while (outcome.state === TaskState.inputRequired && canElicit(this.#exchange)) {
        const draft = await this.#elicit(outcome);
        if (!draft) break;
        const next = { ...options, idempotencyKey: undefined };
        const request = { message: messageOf({ ...draft, taskId: outcome.taskId }) };
        try {
          const answer = await this.#endpoint.stream(request, next);
          outcome = outcomeOf(await this.#follow(answer), this.#found.agent);
        } catch (error) {
          if (!(error instanceof LegateError)) throw error;
          // The question is still open, and the handle lets the model answer it.
          return { ...outcome, parts: [...outcome.parts, { text: error.message }] };
        }
      }
      return outcome;
    } finally {
      const stop = () => {
        clearTimeout(timer);
        this.#watching?.abort();
      };
      if (this.#exchange.hasLeft()) setTimeout(stop, LATE_CANCEL_MS).unref();
      else stop();
    }
  }

  async #follow({ body }: Answer<FrameStream>): Promise<SendMessageResponse> {
    for await (const frames of body) {
      for (const { event } of frames) {
        if ('message' in event) return event;
        if ('task' in event) this.#begin(event.task);
        else if ('artifactUpdate' in event) this.#collect(event.artifactUpdate);
        else if (this.#task) {
          const { state, message } = (this.#task.status = event.statusUpdate.status);
          if (state === TaskState.working && message) this.#report(message);
        }
      }
      const last = frames.at(-1);
      if (last?.last) break;
      // Clients extend their timeout on progress, and a chunk is progress.
      if (last && 'artifactUpdate' in last.event) this.#report();
    }
    if (this.#task) return { task: this.#task };
    throw new LegateError('shutting_down', 'The gateway is shutting down.');
  }

  #begin(task: Task): void {
    const isFirst = !this.#task;
    const artifacts = task.artifacts?.map((one) => ({ ...one, parts: [...one.parts] }));
    this.#task = { ...task, artifacts };
    if (isFirst && this.#canceled) this.#obeyCancel();
    const { state, message } = task.status;
    if (state === TaskState.working && message) this.#report(message);
  }

  #collect({ artifact, append }: ArtifactUpdate): void {
    if (!this.#task) return;
    const artifacts = (this.#task.artifacts ??= []);
    const known = artifacts.findLast(({ artifactId }) => artifactId === artifact.artifactId);
    if (!known) artifacts.push({ ...artifact, parts: [...artifact.parts] });
    else if (!append) known.parts = [...artifact.parts];
    else for (const part of artifact.parts) known.parts.push(part);
  }

  /** MCP wants the figure to grow, so an update without a greater one counts as one step. */
  #report(message?: Message): void {
    const { progressToken, push } = this.#exchange;
    if (progressToken === undefined) return;
    const { progress, total } = message?.metadata ?? {};
    const isOwn = typeof progress === 'number' && progress > this.#progress;
    this.#progress = isOwn ? progress : Math.max(this.#progress, 0) + 1;
    const params = {
      progressToken,
      progress: this.#progress,
      total: isOwn && typeof total === 'number' ? total : undefined,
      message: message && textOf(message.parts),
    };
    push?.({ jsonrpc: '2.0', method: 'notifications/progress', params });
  }

  /** Puts the question to the client's user. Without an answer, it is left to the model. */
  async #elicit(question: Outcome): Promise<Draft | undefined> {
    const { store, limits } = this.#edge;
    const { push, options } = this.#exchange;
    if (this.#canceled || options.signal.aborted) return undefined;
    const id = randomUUID();
    const form = requestedSchemaOf(question);
    const message = textOf(question.parts) || 'The agent needs an answer.';
    const params = { message, requestedSchema: form ?? ANSWER_FORM };
    push?.({ jsonrpc: '2.0', id, method: 'elicitation/create', params });

    const asking = (this.#asking = new AbortController());
    const giveUp = () => asking.abort();
    const timer = setTimeout(giveUp, limits.providerTimeoutSeconds * 1000);
    options.signal.addEventListener('abort', giveUp);
    const reply = await new Mailbox(store, this.#exchange, { kind: 'answer', id })
      .take(asking.signal)
      .finally(() => {
        clearTimeout(timer);
        options.signal.removeEventListener('abort', giveUp);
      });
    if (!reply)
      push?.({ jsonrpc: '2.0', method: 'notifications/cancelled', params: { requestId: id } });

    const { action, content = {} } = ElicitResultSchema.safeParse(reply).data ?? {};
    if (action === 'accept') {
      return { parts: [form ? { data: content } : { text: String(content.answer ?? '') }] };
    }
    return action && form ? { parts: [{ text: action }], metadata: { action } } : undefined;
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
    this.#canceled = true;
    this.#exchange.withdraw();
    this.#asking?.abort();
    if (!this.#task) return;
    this.#endpoint.cancel(this.#task.id).catch((error: unknown) => {
      if (!hasCode(error, 'task_not_cancelable')) {
        logFailure(this.#edge.logger, 'MCP cancellation', error);
      }
    });
  }
}
