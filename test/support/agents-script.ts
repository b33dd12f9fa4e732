import { randomUUID } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { isFinal, isInterrupted, TaskState } from '../../src/a2a/model.js';
import type { Message, Metadata, Part, StreamResponse, Task } from '../../src/a2a/model.js';

/** What an agent does with one message. Returning completes the task, and throwing fails it. */
export type Script = (turn: Turn) => void | Promise<void>;

export interface ChunkOptions {
  /** Defaults to `result`. */
  id?: string;
  name?: string;
  append?: boolean;
  lastChunk?: boolean;
  metadata?: Metadata;
}

export interface TurnOptions {
  message: Message;
  taskId: string;
  contextId: string;
  /** The task so far, when the message continues one. */
  task: Task | undefined;
  headers: IncomingHttpHeaders;
  gates: Gates;
  publish(event: StreamResponse): void;
}

/** One message to a test agent, and all that the agent can do about it, in any dialect. */
export class Turn {
  readonly message: Message;
  readonly text: string;
  /** The agent's own ids. The gateway's id of the task is in `headers['legate-task-id']`. */
  readonly taskId: string;
  readonly contextId: string;
  readonly resumed: boolean;
  readonly headers: IncomingHttpHeaders;
  readonly #options: TurnOptions;
  readonly #canceled = new AbortController();
  #announced = false;
  #over = false;

  constructor(options: TurnOptions) {
    this.#options = options;
    this.message = options.message;
    this.text = options.message.parts.map((part) => part.text ?? '').join('');
    this.taskId = options.taskId;
    this.contextId = options.contextId;
    this.resumed = options.task !== undefined;
    this.headers = options.headers;
  }

  /** Aborts when the task is canceled. What the script does after that is ignored. */
  get signal(): AbortSignal {
    return this.#canceled.signal;
  }

  working(content?: string | Part[]): void {
    this.status(TaskState.working, content);
  }

  artifact(content: string | Part[], options: ChunkOptions = {}): void {
    const { id = 'result', name, append, lastChunk, metadata } = options;
    const artifact = { artifactId: id, name, parts: toParts(content), metadata };
    this.#update({ artifactUpdate: { ...this.#ids(), artifact, append, lastChunk } });
  }

  ask(content: string | Part[]): void {
    this.status(TaskState.inputRequired, content);
  }

  complete(content?: string | Part[]): void {
    this.status(TaskState.completed, content);
  }

  fail(content?: string | Part[]): void {
    this.status(TaskState.failed, content);
  }

  status(state: TaskState, content?: string | Part[], metadata?: Metadata): void {
    const message = content === undefined ? undefined : { ...say(content), ...this.#ids() };
    const status = { state, message, timestamp: new Date().toISOString() };
    this.#update({ statusUpdate: { ...this.#ids(), status, metadata } });
    this.#over ||= isFinal(state) || isInterrupted(state);
  }

  /** Answers with a message and no task. */
  reply(content: string | Part[], metadata?: Metadata): void {
    this.#over = true;
    this.#options.publish({ message: { ...say(content), contextId: this.contextId, metadata } });
  }

  /** Waits until the test calls `agent.open(name)`. Before any update, the agent stays silent. */
  gate(name = 'hold'): Promise<void> {
    return this.#options.gates.pass(name);
  }

  cancel(): void {
    this.#over = false;
    this.status(TaskState.canceled);
    this.#canceled.abort();
  }

  #update(event: StreamResponse): void {
    if (this.#over) return;
    if (!this.#announced) {
      this.#announced = true;
      const { taskId: id, contextId, resumed, message } = this;
      const state = resumed ? TaskState.working : TaskState.submitted;
      const task = { id, contextId, history: [message], ...this.#options.task, status: { state } };
      this.#options.publish({ task });
    }
    this.#options.publish(event);
  }

  #ids(): { taskId: string; contextId: string } {
    return { taskId: this.taskId, contextId: this.contextId };
  }
}

function toParts(content: string | Part[]): Part[] {
  return typeof content === 'string' ? [{ text: content }] : content;
}

function say(content: string | Part[]): Message {
  return { messageId: randomUUID(), role: 'ROLE_AGENT', parts: toParts(content) };
}

/** Named points at which scripts wait for the test. A gate that has been opened stays open. */
export class Gates {
  readonly #signals = new Map<string, { fired: Promise<void>; fire: () => void }>();

  pass(name: string): Promise<void> {
    this.#signal(`reached ${name}`).fire();
    return this.#signal(`open ${name}`).fired;
  }

  open(name: string): void {
    this.#signal(`open ${name}`).fire();
  }

  reached(name: string): Promise<void> {
    return this.#signal(`reached ${name}`).fired;
  }

  #signal(key: string): { fired: Promise<void>; fire: () => void } {
    let signal = this.#signals.get(key);
    if (!signal) {
      let fire = () => {};
      const fired = new Promise<void>((resolve) => (fire = resolve));
      signal = { fired, fire };
      this.#signals.set(key, signal);
    }
    return signal;
  }
}

/**
 * Chooses by the message's text:
 * - `reply`: answers with the message "reply", and no task
 * - `ask`: asks "What next?", and treats the answer like any other message
 * - `chunks N`: streams "chunk 1" to "chunk N" as one artifact
 * - `hold` or `hold NAME`: works until that gate is opened, then echoes
 * - `fail`: fails with "It failed."
 * - anything else: echoes the parts and their metadata as the artifact `result`
 */
export const defaultScript: Script = async (turn) => {
  const [command, argument] = turn.text.split(' ', 2);
  if (turn.text === 'reply') return turn.reply('reply', turn.message.metadata);
  if (turn.text === 'ask') return turn.ask('What next?');
  if (turn.text === 'fail') return turn.fail('It failed.');
  turn.working();
  if (command === 'chunks') {
    const count = Number(argument);
    for (let n = 1; n <= count; n++) {
      turn.artifact(`chunk ${n}`, { append: n > 1, lastChunk: n === count });
    }
    return;
  }
  if (command === 'hold') await turn.gate(argument);
  turn.artifact(turn.message.parts, { lastChunk: true, metadata: turn.message.metadata });
};
