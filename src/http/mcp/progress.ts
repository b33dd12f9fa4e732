import type { FrameStream } from '../../a2a/endpoint.js';
import { TaskState } from '../../a2a/model.js';
import type { ArtifactUpdate, Message, SendMessageResponse, Task } from '../../a2a/model.js';
import { LegateError } from '../../errors.js';
import { textOf } from '../../upstreams/bridge/invocation.js';
import type { Exchange } from './exchange.js';

/** Reads a task's events to their end, and reports them to the client as progress. */
export class Progress {
  readonly #exchange: Exchange;
  #figure = -1;

  constructor(exchange: Exchange) {
    this.#exchange = exchange;
  }

  /** Resolves to what a blocking send would have answered. */
  async follow(stream: FrameStream): Promise<SendMessageResponse> {
    let task: Task | undefined;
    for await (const frames of stream) {
      for (const { event } of frames) {
        if ('message' in event) return event;
        if ('artifactUpdate' in event) {
          if (task) collect(task, event.artifactUpdate);
          continue;
        }
        if ('task' in event) task = structuredClone(event.task);
        else if (task) task.status = event.statusUpdate.status;
        if (task?.status.state === TaskState.working && task.status.message) {
          this.#report(task.status.message);
        }
      }
      const last = frames.at(-1);
      if (last?.last) break;
      // Clients extend their timeout on progress, and a chunk is progress.
      if (last && 'artifactUpdate' in last.event) this.#report();
    }
    if (task) return { task };
    throw new LegateError('shutting_down', 'The gateway is shutting down.');
  }

  /** MCP wants the figure to grow, so an update without a greater one counts as one step. */
  #report(message?: Message): void {
    const { progressToken, push } = this.#exchange;
    if (progressToken === undefined) return;
    const { progress, total } = message?.metadata ?? {};
    const isOwn = typeof progress === 'number' && progress > this.#figure;
    this.#figure = isOwn ? progress : Math.max(this.#figure, 0) + 1;
    const params = {
      progressToken,
      progress: this.#figure,
      total: isOwn && typeof total === 'number' ? total : undefined,
      message: message && textOf(message.parts),
    };
    push?.({ jsonrpc: '2.0', method: 'notifications/progress', params });
  }
}

function collect(task: Task, { artifact, append }: ArtifactUpdate): void {
  const artifacts = (task.artifacts ??= []);
  const known = artifacts.findLast(({ artifactId }) => artifactId === artifact.artifactId);
  if (!known) artifacts.push({ ...artifact, parts: [...artifact.parts] });
  else if (!append) known.parts = [...artifact.parts];
  else for (const part of artifact.parts) known.parts.push(part);
}
