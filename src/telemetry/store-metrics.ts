import type { Store } from '../store/store.js';
import type { Instruments } from './instruments.js';

const BOUNDS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5];

/** Times the calls of a store in place, since every part of the gateway holds it already. */
export function measureStore(instruments: Instruments, store: Store): void {
  const labels = ['operation'];
  const durations = instruments.histogram(
    {
      name: 'legate_store_duration_seconds',
      help: 'Time from a call to the store to its answer, as the gateway sees it.',
      labels,
    },
    BOUNDS,
  );
  const failures = instruments.counter({
    name: 'legate_store_failures_total',
    help: 'Calls to the store that failed or timed out.',
    labels,
  });

  function timed<Args extends unknown[], Result>(
    operation: string,
    call: (...args: Args) => Promise<Result>,
  ): typeof call {
    const values = [operation];
    const failed = () => failures.add(values);
    failures.add(values, 0);
    return (...args) => {
      const startedAt = performance.now();
      const result = call(...args);
      result.then(() => durations.observe(values, performance.now() - startedAt), failed);
      return result;
    };
  }

  store.get = timed('get', store.get.bind(store));
  store.commit = timed('commit', store.commit.bind(store));
  store.range = timed('range', store.range.bind(store));
  store.count = timed('count', store.count.bind(store));
  store.readLog = timed('read_log', store.readLog.bind(store));
}
