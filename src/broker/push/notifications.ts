import { codecFor } from '../../a2a/codec.js';
import type { Dialect } from '../../a2a/model.js';
import type { Store } from '../../store/store.js';
import { logKey } from '../../tasks/keys.js';
import { endsTurn, updateOf, type TaskEvent } from '../../tasks/log.js';
import type { TaskRecord } from '../../tasks/record.js';
import { Snapshot } from '../../tasks/snapshot.js';

export interface Notification {
  /** The position in the task's log, as a stream's event ids are. */
  eventId: number;
  body: string;
  /** It tells that the task is over, or waits for its consumer. */
  endsTurn: boolean;
}

/** The entries of a log that follow the first `after`. */
interface Stretch {
  after: number;
  entries: string[];
}

/** What a webhook is sent for a stretch of the log: each update in 1.0, the whole task in 0.3. */
export async function* notificationsOf(
  store: Store,
  { task, dialect, after, entries }: Stretch & { task: TaskRecord; dialect: Dialect },
): AsyncGenerator<Notification> {
  const events = entries.map(parse);
  const needsTask = dialect === '0.3' && events.some((event) => event.type === 'status');
  const snapshot = needsTask
    ? new Snapshot(task, (await store.readLog(logKey(task.id), 0, after)).map(parse))
    : undefined;

  for (const [index, event] of events.entries()) {
    snapshot?.apply(event);
    const body = dialect === '1.0' ? currentBody(task, event) : legacyBody(snapshot, event);
    if (!body) continue;
    yield { eventId: after + index + 1, body: JSON.stringify(body), endsTurn: endsTurn(event) };
  }
}

function parse(entry: string): TaskEvent {
  return JSON.parse(entry) as TaskEvent;
}

function currentBody(task: TaskRecord, event: TaskEvent): object | undefined {
  return event.type === 'reply' ? { message: event.message } : updateOf(task, event);
}

/** A whole task for every chunk would grow with the square of the output, so only statuses count. */
function legacyBody(snapshot: Snapshot | undefined, event: TaskEvent): object | undefined {
  if (event.type !== 'status' || !snapshot) return undefined;
  return codecFor('0.3').writeTask(snapshot.toTask());
}
