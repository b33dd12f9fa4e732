import type { Logger } from 'pino';
import { combine } from './store/commits.js';
import type { Commit, CommitResult, Store } from './store/store.js';

/**
 * What happens in the gateway, by type. The module that causes an event declares it here by
 * augmenting this interface, so this file depends on none of them.
 */
export interface Events {}

export type Event = { [Type in keyof Events]: { type: Type } & Events[Type] }[keyof Events];

/** Gives writes to store together with an event. It may be asked again after a conflict. */
export type Recorder = (event: Event) => Commit | undefined;

/** Hears of an event on this replica, once it is stored. */
export type Observer = (event: Event) => void;

/**
 * The path by which the domain changes the store. Audit, usage and push add their own writes to a
 * change here, so they share its atomicity and cost it no round trip.
 */
export class Activity {
  readonly #store: Store;
  readonly #logger: Logger;
  readonly #recorders: Recorder[] = [];
  readonly #observers: Observer[] = [];

  constructor(options: { store: Store; logger: Logger }) {
    this.#store = options.store;
    this.#logger = options.logger;
  }

  record(recorder: Recorder): void {
    this.#recorders.push(recorder);
  }

  observe(observer: Observer): void {
    this.#observers.push(observer);
  }

  /** The positions of `commit.writes` are kept, so the result can be read by them. */
  async commit(commit: Commit, ...events: Event[]): Promise<CommitResult> {
    const result = await this.#store.commit(combine([commit, ...this.#recorded(events)]));
    if (result.ok) this.#announce(events);
    return result;
  }

  /** Reports an event that changes nothing else, such as a denial. */
  async note(event: Event): Promise<void> {
    this.#announce([event]);
    const recorded = this.#recorded([event]);
    if (recorded.length > 0) await this.#store.commit(combine(recorded));
  }

  #recorded(events: Event[]): Commit[] {
    const parts: Commit[] = [];
    for (const event of events) {
      for (const recorder of this.#recorders) {
        const part = recorder(event);
        if (part) parts.push(part);
      }
    }
    return parts;
  }

  #announce(events: Event[]): void {
    for (const event of events) {
      for (const observer of this.#observers) {
        try {
          observer(event);
        } catch (error) {
          this.#logger.error({ err: error, event: event.type }, 'an observer failed');
        }
      }
    }
  }
}
