import { setTimeout as sleep } from 'node:timers/promises';
import { EventSourceParserStream } from 'eventsource-parser/stream';
import { isFinal, type Artifact, type StreamResponse } from '../src/a2a/model.js';
import type { Task, TaskState } from '../src/a2a/model.js';

export interface Order {
  agentId: string;
  key: string;
  messageId: string;
  text: string;
  replica: number;
  resumes: boolean;
  parentTaskId?: string;
  webhookUrl?: string;
  cancelAfter?: number;
  /** Ends the consumer's patience. */
  signal: AbortSignal;
}

const RETRY_MS = 250;

export function chunksOf(artifacts: Artifact[] = []): string[] {
  return artifacts.flatMap(({ parts }) => parts.map((part) => part.text ?? ''));
}

/** One task as its client sees it. After any cut, it goes on at the other replica. */
export class Consumer {
  readonly order: Order;
  /** Every id under which a gateway acknowledged the message. */
  readonly taskIds = new Set<string>();
  /** Answers that no fault excuses. */
  readonly surprises: string[] = [];
  chunks: string[] = [];
  state: TaskState | undefined;
  askedToCancel = false;
  reconnects = 0;
  readonly #replicas: { url: string }[];
  #lastEventId: string | undefined;
  #refused = false;

  constructor(replicas: { url: string }[], order: Order) {
    this.#replicas = replicas;
    this.order = order;
  }

  get taskId(): string | undefined {
    return [...this.taskIds][0];
  }

  get sawEnd(): boolean {
    return this.state !== undefined && isFinal(this.state);
  }

  async run(): Promise<void> {
    for (;;) {
      await this.#connect().catch((error: unknown) => {
        // This is how `fetch` reports a connection that was refused or cut.
        if (!(error instanceof TypeError) && !this.order.signal.aborted) throw error;
      });
      if (this.sawEnd || this.#refused || this.order.signal.aborted) return;
      this.reconnects += 1;
      await sleep(RETRY_MS);
    }
  }

  async #connect(): Promise<void> {
    const response = await (this.taskId ? this.#subscribe() : this.#send());
    if (response.ok) return this.#follow(response);
    const text = await response.text();
    if (text.includes('unsupported_operation') && this.taskId) return this.#get();
    if (text.includes('parent task is not under way')) this.#refused = true;
    else this.#judge(response.status, text);
  }

  #send(): Promise<Response> {
    const { messageId, text, parentTaskId, webhookUrl } = this.order;
    const headers = {
      'idempotency-key': messageId,
      ...(parentTaskId && { 'legate-parent-task': parentTaskId }),
    };
    return this.#call('POST', 'message:stream', headers, {
      message: { messageId, role: 'ROLE_USER', parts: [{ text }] },
      configuration: webhookUrl && { taskPushNotificationConfig: { url: webhookUrl } },
    });
  }

  #subscribe(): Promise<Response> {
    const from = this.order.resumes && this.#lastEventId;
    const headers: Record<string, string> = from ? { 'last-event-id': from } : {};
    return this.#call('POST', `tasks/${this.taskId}:subscribe`, headers);
  }

  async #get(): Promise<void> {
    const response = await this.#call('GET', `tasks/${this.taskId}`);
    if (response.ok) this.#take({ task: (await response.json()) as Task });
    else this.#judge(response.status, await response.text());
  }

  async #follow(response: Response): Promise<void> {
    const text = response.body?.pipeThrough(new TextDecoderStream());
    for await (const frame of text?.pipeThrough(new EventSourceParserStream()) ?? []) {
      const data = JSON.parse(frame.data);
      if (frame.event === 'error') return this.#judge(data.error.code, frame.data);
      this.#take(data);
      this.#lastEventId = frame.id ?? this.#lastEventId;
      if (this.chunks.length >= (this.order.cancelAfter ?? Infinity) && !this.askedToCancel) {
        this.askedToCancel = true;
        await (await this.#call('POST', `tasks/${this.taskId}:cancel`)).text();
      }
    }
  }

  #take(event: StreamResponse): void {
    if ('task' in event) {
      const chunks = chunksOf(event.task.artifacts);
      if (this.chunks.some((chunk, n) => chunks[n] !== chunk)) {
        this.surprises.push(`had [${this.chunks.join()}], then a snapshot of [${chunks.join()}]`);
      }
      this.taskIds.add(event.task.id);
      this.state = event.task.status.state;
      this.chunks = chunks;
    } else if ('statusUpdate' in event) {
      this.state = event.statusUpdate.status.state;
    } else if ('artifactUpdate' in event) {
      const { artifact, append } = event.artifactUpdate;
      // These providers never replace an artifact, so a chunk that starts over is a double.
      if (!append && this.chunks.length > 0) this.surprises.push('was sent its chunks anew');
      this.chunks.push(...chunksOf([artifact]));
    }
  }

  /** A store or a provider that is away is worth another try. */
  #judge(status: number, text: string): void {
    if (status === 502 || status === 503) return;
    this.#refused = true;
    this.surprises.push(`was answered ${status}: ${text}`);
  }

  #call(method: string, path: string, headers = {}, body?: object): Promise<Response> {
    const { agentId, key, replica, signal } = this.order;
    const base = this.#replicas[(replica + this.reconnects) % this.#replicas.length]?.url;
    return fetch(`${base}/agents/${agentId}/${path}`, {
      method,
      signal,
      headers: {
        authorization: `Bearer ${key}`,
        'a2a-version': '1.0',
        'content-type': 'application/json',
        ...headers,
      },
      body: body && JSON.stringify(body),
    });
  }
}
