import type { RequestId } from '@modelcontextprotocol/sdk/types.js';
import { digest } from '../../digest.js';
import type { Store } from '../../store/store.js';
import type { Visit } from './exchange.js';

const KEEP_MS = 30_000;
/** What an answer's mailbox holds while its question is open. */
const OPEN = 'open';

/**
 * Carries a client's cancellation, or its answer to a question, from the replica that received it
 * to the one that holds the call.
 */
export class Mailbox {
  readonly #store: Store;
  readonly #key: string;
  readonly #needsOpening: boolean;

  constructor(store: Store, visit: Visit, about: { kind: 'cancel' | 'answer'; id: RequestId }) {
    const { caller, sessionId } = visit;
    const name = JSON.stringify([caller.id, caller.token?.taskId, sessionId, about.id]);
    this.#store = store;
    this.#needsOpening = about.kind === 'answer';
    this.#key = `mcp-${about.kind}:{${digest(name)}}`;
  }

  /** An answer may be large, so one that nobody has asked for is not stored. */
  async open(ttlMs: number): Promise<void> {
    await this.#store.commit({ writes: [{ op: 'set', key: this.#key, value: OPEN, ttlMs }] });
  }

  async post(value: object): Promise<void> {
    const key = this.#key;
    await this.#store.commit({
      expect: this.#needsOpening ? [{ key, value: OPEN }] : [],
      writes: [
        { op: 'set', key, value: JSON.stringify(value), ttlMs: KEEP_MS },
        { op: 'signal', key },
      ],
    });
  }

  /** Resolves to what is posted, or to `undefined` once the signal aborts. */
  async take(signal: AbortSignal): Promise<unknown> {
    let wake = () => {};
    const onWake = () => wake();
    const unwatch = await this.#store.watch(this.#key, onWake);
    signal.addEventListener('abort', onWake);
    try {
      while (!signal.aborted) {
        const woken = new Promise<void>((resolve) => (wake = resolve));
        const [value] = await this.#store.get([this.#key]);
        if (value !== undefined && value !== OPEN) {
          await this.#store.commit({ writes: [{ op: 'delete', key: this.#key }] });
          return JSON.parse(value);
        }
        await woken;
      }
      return undefined;
    } finally {
      signal.removeEventListener('abort', onWake);
      unwatch();
    }
  }
}
