import { randomUUID } from 'node:crypto';
import {
  TaskState,
  type Message,
  type Metadata,
  type Part,
  type StreamResponse,
} from '../../a2a/model.js';
import { ProviderError, type Call, type Reply } from '../upstream.js';

/** An answer that comes this soon joins the first event, and the two are stored in one write. */
const FIRST_BATCH_MS = 20;
const MAX_QUEUED_UPDATES = 100;

/** A call to a provider that knows nothing of tasks, told as the events of one. */
export class BridgedTask {
  readonly id: string;
  readonly #contextId: string;
  #queue: StreamResponse[] = [];
  #turnIsOver = false;
  #error: Error | undefined;
  #wake: (() => void) | undefined;

  constructor(message: Message, call: Call) {
    this.id = call.taskId;
    this.#contextId = message.contextId ?? randomUUID();
  }

  /** The events from now until the task ends or asks a question. */
  async turn(): Promise<Reply> {
    if (this.#queue.length === 0 && !this.#error) {
      const timer = setTimeout(() => this.#wake?.(), FIRST_BATCH_MS);
      await this.#change();
      clearTimeout(timer);
    }
    // A call that never left is a failed send, which the gateway may try again.
    if (this.#error instanceof ProviderError && this.#error.unsent) throw this.#error;
    return { events: this.#events(), extensions: [] };
  }

  progress(text: string, metadata?: Metadata): void {
    if (this.#turnIsOver) return;
    if (this.#queue.length >= MAX_QUEUED_UPDATES) this.#queue.pop();
    this.#status(TaskState.working, [{ text }], metadata);
  }

  ask(parts: Part[]): void {
    this.#status(TaskState.inputRequired, parts);
  }

  complete(parts: Part[]): void {
    if (parts.length > 0) {
      const artifact = { artifactId: randomUUID(), name: 'result', parts };
      const [taskId, contextId] = [this.id, this.#contextId];
      this.#queue.push({ artifactUpdate: { taskId, contextId, artifact, lastChunk: true } });
    }
    this.#status(TaskState.completed);
  }

  /** The provider ran the call, and says that it failed. */
  fail(parts: Part[]): void {
    this.#status(TaskState.failed, parts);
  }

  /** The call itself broke down. */
  abort(error: unknown): void {
    this.#error = error instanceof Error ? error : new Error(String(error));
    this.#wake?.();
  }

  #status(state: TaskState, parts?: Part[], metadata?: Metadata): void {
    const [taskId, contextId] = [this.id, this.#contextId];
    const message: Message | undefined = parts && {
      messageId: randomUUID(),
      role: 'ROLE_AGENT',
      parts,
      taskId,
      contextId,
      ...(metadata && { metadata }),
    };
    this.#queue.push({
      statusUpdate: { taskId, contextId, status: message ? { state, message } : { state } },
    });
    this.#turnIsOver = state !== TaskState.working;
    this.#wake?.();
  }

  async *#events(): AsyncGenerator<StreamResponse[]> {
    const status = { state: TaskState.working };
    this.#queue.unshift({ task: { id: this.id, contextId: this.#contextId, status } });
    for (;;) {
      if (this.#queue.length > 0) {
        const last = this.#turnIsOver;
        this.#turnIsOver = false;
        yield this.#queue.splice(0);
        if (last) return;
      } else if (this.#error) {
        throw this.#error;
      } else {
        await this.#change();
      }
    }
  }

  #change(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }
}
