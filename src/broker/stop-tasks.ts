import { setTimeout as sleep } from 'node:timers/promises';
import { TaskState } from '../a2a/model.js';
import type { Party } from '../identity/principal.js';
import { byConsumer, byProvider } from '../tasks/indexes.js';
import type { Journal } from '../tasks/journal.js';
import type { TaskListing } from '../tasks/listing.js';

const NOTICE_POLL_MS = 25;
const NOTICE_POLLS = 80;

/** Cancels the live tasks for an agent and by it, and gives their providers a moment to hear of it. */
export async function stopTasksOf(
  { journal, listing }: { journal: Journal; listing: TaskListing },
  agentId: string,
  cause: { reason: string; by?: Party },
): Promise<void> {
  const ending = { state: TaskState.canceled, ...cause };
  let pending: string[] = [];
  let cursor: string | undefined;
  do {
    const page = await listing.list({
      indexes: [byProvider(agentId), byConsumer(agentId)],
      live: true,
      limit: 200,
      cursor,
    });
    const ids = page.items.map(({ id }) => id);
    await Promise.all(
      ids.map((id) => journal.update(id, (task) => journal.stopping(task, ending))),
    );
    pending.push(...ids);
    cursor = page.nextCursor ?? undefined;
  } while (cursor);

  for (let poll = 0; poll < NOTICE_POLLS && pending.length > 0; poll += 1) {
    await sleep(NOTICE_POLL_MS);
    const tasks = await Promise.all(pending.map((id) => journal.read(id)));
    pending = pending.filter((_, at) => tasks[at]?.value.cancelNotice?.status === 'pending');
  }
}
