import { setTimeout as sleep } from 'node:timers/promises';
import type { Request, Response } from 'express';
import {
  startAgent,
  type AgentOptions,
  type TestAgent,
  type Turn,
} from '../test/support/agents.js';

/** What a provider itself wrote down about one of the gateway's tasks. */
export interface Work {
  messageIds: string[];
  chunks: string[];
  tokens: Set<string>;
  /** The provider finished the work, and was not told to stop. */
  completed: boolean;
  /** When a gateway's stream broke, unless one has asked about the task since. */
  cutAt?: number;
}

/** From a broken stream to a gateway's next request about that task. */
export interface Absence {
  from: number;
  ms: number;
}

/** An agent on the official SDK, which streams the chunks that a message asks for and keeps records. */
export class Provider {
  readonly works = new Map<string, Work>();
  readonly absences: Absence[] = [];
  #agent: TestAgent | undefined;

  get url(): string | undefined {
    return this.#agent?.url;
  }

  /** `midway` runs when half of a task's chunks are out. */
  async start(
    dialect: AgentOptions['dialect'],
    midway: (turn: Turn, taskId: string) => Promise<void>,
  ): Promise<void> {
    this.#agent = await startAgent({
      dialect,
      middleware: (request, response, next) => {
        this.#note(request, response);
        next();
      },
      script: async (turn) => {
        const taskId = String(turn.headers['legate-task-id']);
        const work = this.#workOf(taskId);
        const [count = 0, chunkMs] = turn.text.split(' ').map(Number);
        turn.working();
        for (let n = 1; n <= count; n++) {
          await sleep(chunkMs);
          if (turn.signal.aborted) return;
          const chunk = `${turn.message.messageId}#${n}`;
          work.chunks.push(chunk);
          turn.artifact(chunk, { append: n > 1, lastChunk: n === count });
          if (n === Math.floor(count / 2)) await midway(turn, taskId);
        }
        work.completed = !turn.signal.aborted;
      },
    });
  }

  dropConnections(): void {
    this.#agent?.dropConnections();
  }

  async close(): Promise<void> {
    await this.#agent?.close();
  }

  #note(request: Request, response: Response): void {
    const taskId = request.get('legate-task-id');
    if (!taskId) return;
    const work = this.#workOf(taskId);
    const token = request.get('authorization')?.split(' ')[1];
    if (token) work.tokens.add(token);
    const messageId = request.body?.params?.message?.messageId;
    if (messageId) work.messageIds.push(messageId);
    if (work.cutAt) this.absences.push({ from: work.cutAt, ms: Date.now() - work.cutAt });
    work.cutAt = undefined;
    response.on('close', () => {
      if (!response.writableEnded) work.cutAt = Date.now();
    });
  }

  #workOf(taskId: string): Work {
    const work = this.works.get(taskId) ?? {
      messageIds: [],
      chunks: [],
      tokens: new Set(),
      completed: false,
    };
    this.works.set(taskId, work);
    return work;
  }
}
