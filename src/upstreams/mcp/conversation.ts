import type {
  ElicitRequestFormParams,
  ElicitResult,
  Progress,
} from '@modelcontextprotocol/sdk/types.js';
import type { Message } from '../../a2a/model.js';
import { LegateError } from '../../errors.js';
import { inputOf } from '../bridge/invocation.js';
import { BridgedTask } from '../bridge/task.js';
import type { Call, Reply } from '../upstream.js';

interface Question {
  params: ElicitRequestFormParams;
  answer(result: ElicitResult): void;
}

/** A task that is one MCP request, with the server's progress and its questions on the way. */
export class Conversation extends BridgedTask {
  /** The first has been put to the consumer, and the others wait their turn. */
  readonly #questions: Question[] = [];
  /** The call of the latest message, whose token goes with whatever is sent next. */
  call: Call;

  constructor(message: Message, call: Call) {
    super(message, call);
    this.call = call;
  }

  get awaitsAnswer(): boolean {
    return this.#questions.length > 0;
  }

  report({ progress, total, message }: Partial<Progress>): void {
    const count = total === undefined ? `${progress}` : `${progress} of ${total}`;
    const figures = progress === undefined ? undefined : { progress, total };
    this.progress(message ?? `Progress: ${count}`, figures);
  }

  question(params: ElicitRequestFormParams): Promise<ElicitResult> {
    return new Promise((answer) => {
      if (this.#questions.push({ params, answer }) === 1) this.#put(params);
    });
  }

  /** Takes a follow-up as the answer. One that does not fit leaves the question open. */
  async resume(message: Message, call: Call): Promise<Reply> {
    const [question] = this.#questions;
    if (!question) throw notWaiting();
    const result = await resultOf(message, question.params);
    this.call = call;
    this.#questions.shift();
    question.answer(result);
    if (this.#questions[0]) this.#put(this.#questions[0].params);
    return this.turn();
  }

  /** Tells the server that no answer will come. */
  dismiss(): void {
    for (const question of this.#questions.splice(0)) question.answer({ action: 'cancel' });
  }

  #put({ message, requestedSchema }: ElicitRequestFormParams): void {
    this.ask([{ text: message }, { data: { requestedSchema }, mediaType: 'application/json' }]);
  }
}

export function notWaiting(): LegateError {
  return new LegateError('unsupported_operation', 'The task is not waiting for an answer.');
}

async function resultOf(message: Message, params: ElicitRequestFormParams): Promise<ElicitResult> {
  const action = message.metadata?.action;
  if (action === 'decline' || action === 'cancel') return { action };
  const content = await inputOf(message, { schema: params.requestedSchema, subject: 'The answer' });
  return { action: 'accept', content: content as ElicitResult['content'] };
}
