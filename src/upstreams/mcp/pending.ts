import type {
  ElicitRequestFormParams,
  ElicitResult,
  Progress,
  RequestId,
} from '@modelcontextprotocol/sdk/types.js';
import { Aborter, type Signal } from '../../abort.js';
import { MAX_TIMER_MS } from '../exchange.js';
import { ProviderError, type Call } from '../upstream.js';

/** Whoever waits for the answer to a request: a task, or the gateway itself. */
export interface Requester {
  /** How long the server may stay silent. Time spent waiting for the consumer does not count. */
  timeoutMs: number;
  signal?: Signal;
  headers?: Call['headers'];
  /** Set when the server checks tokens, and so takes a cancellation only with a control token. */
  control?: { taskId: string; headersFor: NonNullable<Call['cancelHeaders']> };
  tool?: string;
  consumerId?: string;
  /** Sent as the request's `_meta`. */
  meta?: Record<string, unknown>;
  onProgress?(progress: Partial<Progress>): void;
  onQuestion?(question: ElicitRequestFormParams): Promise<ElicitResult>;
}

/** A request that awaits its answer, with its clock. */
export class Pending {
  /** The session's number for it, which is also its progress token. */
  readonly key: number;
  readonly requester: Requester;
  /** The JSON-RPC id, once the request has been sent. */
  id: RequestId | undefined;
  /** The server's id for it, when it runs as one of MCP's own tasks. */
  serverTaskId: string | undefined;
  /** Unreadable output that came meanwhile, and may be why no answer does. */
  garbage: ProviderError | undefined;
  readonly #abort = new Aborter();
  readonly #timer: NodeJS.Timeout;
  #openQuestions = 0;
  #ended = false;

  constructor(key: number, requester: Requester) {
    this.key = key;
    this.requester = requester;
    requester.signal?.addEventListener('abort', this.#onCancel);
    if (requester.signal?.aborted) this.#onCancel();
    this.#timer = setTimeout(this.#onTimeout, Math.min(requester.timeoutMs, MAX_TIMER_MS));
  }

  get tool(): string | undefined {
    return this.requester.tool;
  }

  get consumerId(): string | undefined {
    return this.requester.consumerId;
  }

  get ended(): boolean {
    return this.#ended;
  }

  /** Aborts, with a `ProviderError`, when the request is given up. */
  get signal(): Signal {
    return this.#abort;
  }

  /** Any sign of life restarts the clock. */
  progress(update?: Partial<Progress>): void {
    if (this.#openQuestions > 0) return;
    this.#timer.refresh();
    if (update) this.requester.onProgress?.(update);
  }

  pause(): void {
    this.#openQuestions++;
  }

  resume(): void {
    this.#openQuestions--;
    if (!this.#ended) this.#timer.refresh();
  }

  giveUp(error: ProviderError): void {
    if (!this.#ended) this.#abort.abort(error);
  }

  end(): void {
    this.#ended = true;
    clearTimeout(this.#timer);
    this.requester.signal?.removeEventListener('abort', this.#onCancel);
  }

  readonly #onCancel = (): void => {
    this.giveUp(new ProviderError('provider_unreachable', 'The call was stopped.'));
  };

  readonly #onTimeout = (): void => {
    if (this.#openQuestions > 0) return;
    const silence = `The MCP server did not answer within ${this.requester.timeoutMs / 1000} s.`;
    const message = this.garbage ? `${silence} ${this.garbage.message}` : silence;
    this.giveUp(new ProviderError('provider_timeout', message));
  };
}
