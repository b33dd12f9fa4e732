import {
  TaskState,
  type Artifact,
  type Message,
  type Metadata,
  type Task,
  type TaskStatus,
} from '../a2a/model.js';
import { isoTime } from '../schema.js';
import type { ArtifactEvent, TaskEvent } from './log.js';
import type { TaskRecord } from './record.js';

/** A task as its log leaves it. Applying an event costs the size of the event, not of the task. */
export class Snapshot {
  readonly #id: string;
  readonly #contextId: string;
  readonly #history: Message[] = [];
  readonly #messageIds = new Set<string>();
  readonly #artifacts = new Map<string, Artifact>();
  readonly #createdAt: number;
  #status: TaskStatus | undefined;
  #metadata: Metadata | undefined;

  constructor(task: TaskRecord, events: TaskEvent[] = []) {
    this.#id = task.id;
    this.#contextId = task.contextId;
    this.#createdAt = task.createdAt;
    for (const event of events) this.apply(event);
  }

  get status(): TaskStatus {
    this.#status ??= {
      state: TaskState.submitted,
      timestamp: isoTime(this.#createdAt),
    };
    return this.#status;
  }

  get metadata(): Metadata | undefined {
    return this.#metadata;
  }

  /** Later events change them. */
  get artifacts(): Artifact[] {
    return [...this.#artifacts.values()];
  }

  hasMessage(messageId: string): boolean {
    return this.#messageIds.has(messageId);
  }

  artifact(artifactId: string): Artifact | undefined {
    return this.#artifacts.get(artifactId);
  }

  apply(event: TaskEvent): void {
    switch (event.type) {
      case 'request':
        // A consumer may use an id again, and each such message reaches the provider.
        return this.#add(event.message);
      case 'reply':
      case 'history':
        return this.#remember(event.message);
      case 'status':
        this.#status = event.status;
        this.#merge(event.metadata);
        return event.status.message && this.#remember(event.status.message);
      case 'artifact':
        this.#merge(event.metadata);
        return this.#applyArtifact(event);
      case 'metadata':
        return this.#merge(event.metadata);
      case 'withdrawn':
        return this.#withdraw(event.messageId);
    }
  }

  /** A copy that later events leave alone. A `historyLength` of 0 leaves the history out. */
  toTask(options: { historyLength?: number; artifacts?: boolean } = {}): Task {
    const task: Task = { id: this.#id, contextId: this.#contextId, status: this.status };
    if (options.artifacts !== false && this.#artifacts.size > 0) {
      task.artifacts = this.artifacts.map(copyOf);
    }
    if (options.historyLength !== 0 && this.#history.length > 0) {
      task.history = this.#history.slice(-(options.historyLength ?? Infinity));
    }
    if (this.#metadata) task.metadata = this.#metadata;
    return task;
  }

  #remember(message: Message): void {
    if (!this.hasMessage(message.messageId)) this.#add(message);
  }

  #add(message: Message): void {
    this.#history.push(message);
    this.#messageIds.add(message.messageId);
  }

  #withdraw(id: string): void {
    const hasId = ({ messageId }: Message) => messageId === id;
    const at = this.#history.findLastIndex(hasId);
    if (at >= 0) this.#history.splice(at, 1);
    if (!this.#history.some(hasId)) this.#messageIds.delete(id);
  }

  #merge(metadata: Metadata | undefined): void {
    if (metadata) this.#metadata = { ...this.#metadata, ...metadata };
  }

  #applyArtifact({ artifact, append }: ArtifactEvent): void {
    const existing = append ? this.#artifacts.get(artifact.artifactId) : undefined;
    if (!existing) {
      this.#artifacts.set(artifact.artifactId, copyOf(artifact));
      return;
    }
    for (const part of artifact.parts) existing.parts.push(part);
    if (artifact.name) existing.name = artifact.name;
    if (artifact.description) existing.description = artifact.description;
    if (artifact.metadata) existing.metadata = { ...existing.metadata, ...artifact.metadata };
  }
}

function copyOf(artifact: Artifact): Artifact {
  return { ...artifact, parts: [...artifact.parts] };
}
