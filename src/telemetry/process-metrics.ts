import type { Instruments } from './instruments.js';

/** Readings that need no timer, under the names that Prometheus's own clients use. */
export function measureProcess(instruments: Instruments): void {
  instruments.reading(
    { name: 'process_cpu_seconds_total', help: 'User and system CPU time.', type: 'counter' },
    () => {
      const { user, system } = process.cpuUsage();
      return (user + system) / 1e6;
    },
  );
  instruments.reading({ name: 'process_resident_memory_bytes', help: 'Resident memory.' }, () =>
    process.memoryUsage.rss(),
  );
  instruments.reading(
    { name: 'process_start_time_seconds', help: 'When the process started, since the epoch.' },
    () => Math.round(performance.timeOrigin / 1000),
  );
  instruments.reading(
    { name: 'nodejs_heap_size_used_bytes', help: 'JavaScript heap in use.' },
    () => process.memoryUsage().heapUsed,
  );
  instruments.reading(
    {
      name: 'nodejs_eventloop_active_seconds_total',
      help: 'Time for which the event loop was busy. A rate near 1 means a saturated replica.',
      type: 'counter',
    },
    () => performance.eventLoopUtilization().active / 1000,
  );
}
