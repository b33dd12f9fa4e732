import type { Logger } from 'pino';
import { hasCode } from './errors.js';

export interface Periodic {
  /** Runs the job now, or right after the run in progress. */
  wake(): void;
  /** Resolves once no run is in progress. */
  stop(): Promise<void>;
}

/** Runs a job at an interval, never twice at once. A failure is logged and the next run follows. */
export function periodically(
  options: { name: string; intervalMs: number; logger: Logger },
  job: () => Promise<void>,
): Periodic {
  let running: Promise<void> | undefined;
  let again = false;
  let stopped = false;

  const wake = () => {
    if (stopped) return;
    again = running !== undefined;
    running ??= job()
      .catch((error: unknown) => logFailure(options.logger, options.name, error))
      .finally(() => {
        running = undefined;
        if (again) wake();
      });
  };
  const timer = setInterval(() => running === undefined && wake(), options.intervalMs).unref();

  return {
    wake,
    async stop() {
      stopped = true;
      clearInterval(timer);
      await running;
    },
  };
}

/** Logs the failure of work that nobody awaits. The store reports its own outage, once. */
export function logFailure(logger: Logger, work: string, error: unknown): void {
  const level = hasCode(error, 'store_unavailable') ? 'debug' : 'error';
  logger[level]({ err: error }, `${work} failed`);
}
