import type { Observer } from '../activity.js';
import { pushBacklog } from '../broker/push/report.js';
import type { Store } from '../store/store.js';
import type { Instruments } from './instruments.js';

export function measurePush(instruments: Instruments, store: Store): Observer {
  instruments.reading(
    { name: 'legate_push_backlog', help: 'Tasks with notifications waiting, on all replicas.' },
    // A scrape matters most while the store is down, which other series report.
    () => pushBacklog(store).catch(() => undefined),
  );
  const attempts = instruments.counter({
    name: 'legate_push_attempts_total',
    help: 'Attempts to deliver a push notification. "failed" was the last one.',
    labels: ['outcome'],
  });
  for (const outcome of ['delivered', 'retrying', 'failed']) attempts.add([outcome], 0);
  return (event) => {
    if (event.type === 'push.attempted') attempts.add([event.outcome]);
  };
}
