import type { LegateError } from '../errors.js';
import { merged } from '../merged.js';
import { Roster } from '../roster.js';
import type { TaskFeed } from '../tasks/feed.js';
import type { History } from '../tasks/journal.js';
import { Turn, type TurnOptions } from './turn.js';

/** The callers that are waiting on this replica. */
export class Turns {
  readonly #feed: TaskFeed;
  readonly #open = new Roster<Turn>();

  constructor(feed: TaskFeed) {
    this.#feed = feed;
  }

  get size(): number {
    return this.#open.size;
  }

  /** The caller must go on to `answer` or `frames`, which close the turn. */
  open(options: Omit<TurnOptions, 'subscription'>): Turn {
    const from = { after: options.events.length, upToDate: options.accepted !== undefined };
    const turn = new Turn(
      merged(options, {
        subscription: this.#feed.subscribe(options.task.id, from),
      }),
    );
    const place = this.#open.add(turn);
    turn.onClose(() => this.#open.remove(place, turn));
    return turn;
  }

  /** The turn that an earlier request began with this message, unless it was withdrawn. */
  replay({ value: task, events }: History, messageId: string): Turn | undefined {
    const at = events.findLastIndex(
      (event) =>
        (event.type === 'request' && event.message.messageId === messageId) ||
        (event.type === 'withdrawn' && event.messageId === messageId),
    );
    if (events[at]?.type !== 'request') return undefined;
    return this.open({ task, events: events.slice(0, at + 1), messageId });
  }

  taskIds(): Set<string> {
    return new Set(this.#open.toArray().map(({ task }) => task.id));
  }

  interrupt(error: LegateError, matches: (turn: Turn) => boolean): void {
    for (const turn of this.#open.toArray()) if (matches(turn)) turn.interrupt(error);
  }
}
