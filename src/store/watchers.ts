import type { Logger } from 'pino';

/** Who watches which channel in this process. */
export class Watchers {
  readonly #byChannel = new Map<string, Set<{ wake: () => void }>>();
  readonly #logger: Logger;

  constructor(logger: Logger) {
    this.#logger = logger;
  }

  /** Returns the function that removes the watcher, which may be called more than once. */
  add(channel: string, wake: () => void, onLastRemoved?: () => void): () => void {
    const watcher = { wake };
    const watchers = this.#byChannel.get(channel) ?? new Set();
    this.#byChannel.set(channel, watchers.add(watcher));
    return () => {
      if (!watchers.delete(watcher) || watchers.size > 0) return;
      this.#byChannel.delete(channel);
      onLastRemoved?.();
    };
  }

  channels(): string[] {
    return [...this.#byChannel.keys()];
  }

  wake(channel: string): void {
    // A copy, so that a watcher which watches anew when woken is not woken for ever.
    const watchers = this.#byChannel.get(channel);
    for (const watcher of Array.from(watchers ?? [])) {
      try {
        if (watchers?.has(watcher)) watcher.wake();
      } catch (err) {
        this.#logger.error({ err, channel }, 'A watcher of the store failed');
      }
    }
  }

  wakeAll(): void {
    for (const channel of this.channels()) this.wake(channel);
  }
}
