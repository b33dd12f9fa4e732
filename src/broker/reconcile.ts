import { isFinal, TaskState } from '../a2a/model.js';
import type { Artifact, Message, StreamResponse, Task, TaskStatus } from '../a2a/model.js';
import { sameJson } from '../json.js';
import { merged } from '../merged.js';
import { isoTime } from '../schema.js';
import type { StatusEvent, TaskEvent } from '../tasks/log.js';
import type { TaskRecord } from '../tasks/record.js';
import type { Snapshot } from '../tasks/snapshot.js';

/** The provider's own ids, as far as an event tells them. */
export function upstreamIdsOf(event: StreamResponse): NonNullable<TaskRecord['upstream']> {
  if ('task' in event) return { taskId: event.task.id, contextId: event.task.contextId };
  if ('message' in event) return { contextId: event.message.contextId };
  const { taskId, contextId } = 'statusUpdate' in event ? event.statusUpdate : event.artifactUpdate;
  return { taskId, contextId };
}

/** Turns what a provider says into the entries that a task's log lacks, under the gateway's ids. */
export class Reconciler {
  readonly #ids: { taskId: string; contextId: string };
  readonly #snapshot: Snapshot;
  readonly #now: () => number;
  readonly #gatewayIds = new Map<string, string>();

  /** The caller keeps `snapshot` up to date. */
  constructor(task: TaskRecord, snapshot: Snapshot, now: () => number) {
    this.#ids = { taskId: task.id, contextId: task.contextId };
    this.#snapshot = snapshot;
    this.#now = now;
  }

  /** Tells the gateway's id of a task to which the provider's messages may refer. */
  learn(upstreamId: string, gatewayId: string): void {
    this.#gatewayIds.set(upstreamId, gatewayId);
  }

  eventsOf(event: StreamResponse): TaskEvent[] {
    if ('task' in event) return this.#catchUp(event.task);
    if ('message' in event) return [{ type: 'reply', message: this.#own(event.message) }];
    if ('statusUpdate' in event) {
      return [
        merged(this.#status(event.statusUpdate.status), { metadata: event.statusUpdate.metadata }),
      ];
    }
    const { artifact, append, lastChunk, metadata } = event.artifactUpdate;
    return [{ type: 'artifact', artifact, append, lastChunk, metadata }];
  }

  #catchUp({ status, history = [], artifacts = [], metadata }: Task): TaskEvent[] {
    const snapshot = this.#snapshot;
    const events: TaskEvent[] = [];
    if (metadata && !sameJson({ ...snapshot.metadata, ...metadata }, snapshot.metadata ?? {})) {
      events.push({ type: 'metadata', metadata });
    }
    const isNewStatus =
      status.state !== snapshot.status.state ||
      (status.message !== undefined && !snapshot.hasMessage(status.message.messageId));
    for (const message of history) {
      if (snapshot.hasMessage(message.messageId) || message.messageId === status.message?.messageId)
        continue;
      events.push({ type: 'history', message: this.#own(message) });
    }
    for (const artifact of artifacts)
      events.push(...this.#missing(artifact, isFinal(status.state)));
    // Some providers open each stream with a task that is "submitted", whatever it was before.
    const isRestart = status.state === TaskState.submitted && !status.message;
    if (isNewStatus && !isRestart) events.push(this.#status(status));
    return events;
  }

  /** Only the chunks that are new, unless the provider has rewritten the artifact. */
  #missing(artifact: Artifact, isWhole: boolean): TaskEvent[] {
    const lastChunk = isWhole || undefined;
    const known = this.#snapshot.artifact(artifact.artifactId)?.parts;
    const agrees =
      known && artifact.parts.every((part, at) => at >= known.length || sameJson(part, known[at]));
    if (!agrees || (isWhole && artifact.parts.length < known.length)) {
      return [{ type: 'artifact', artifact, lastChunk }];
    }
    const parts = artifact.parts.slice(known.length);
    if (parts.length === 0) return [];
    return [{ type: 'artifact', artifact: { ...artifact, parts }, append: true, lastChunk }];
  }

  #status({ state, message, timestamp }: TaskStatus): StatusEvent {
    const time = timestamp ?? isoTime(this.#now());
    return {
      type: 'status',
      status: { state, message: message && this.#own(message), timestamp: time },
    };
  }

  #own(message: Message): Message {
    const references = message.referenceTaskIds?.flatMap((id) => this.#gatewayIds.get(id) ?? []);
    return merged(message, {
      ...this.#ids,
      referenceTaskIds: references?.length ? references : undefined,
    });
  }
}
