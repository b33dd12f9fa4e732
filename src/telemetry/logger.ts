import { destination, pino, type DestinationStream, type Logger } from 'pino';
import type { Config } from '../config/config.js';

const MAX_CAUSES = 4;
const FLUSH_MS = 20;

let standardOutput: DestinationStream | undefined;

/** The given logger, or one that writes JSON lines to standard output. */
export function createLogger(config: Pick<Config, 'logger' | 'logLevel'>): Logger {
  const logger =
    config.logger ?? pino({ level: config.logLevel ?? 'info' }, (standardOutput ??= batched()));
  return logger.child({}, { serializers: { err: describeError } });
}

/**
 * Only the fields named here are logged. Libraries hang whole requests on their errors: ioredis
 * adds the command, with a password or a message's text in it.
 */
function describeError(error: unknown, depth = 0): unknown {
  if (!(error instanceof Error)) return typeof error === 'object' ? undefined : error;
  const { name: type, message, stack, cause } = error;
  const { code } = error as NodeJS.ErrnoException;
  const inner = depth < MAX_CAUSES ? describeError(cause, depth + 1) : undefined;
  return { type, code, message, stack, cause: inner };
}

/** Makes one system call for the lines of `FLUSH_MS`. Only a kill that allows no exit loses them. */
function batched(): DestinationStream {
  const write = standardWriter();
  let pending = '';
  const flush = () => {
    if (pending !== '') write(pending);
    pending = '';
  };
  process.on('exit', flush);
  return {
    write(line) {
      if (pending === '') setTimeout(flush, FLUSH_MS);
      pending += line;
    },
  };
}

/** A log that cannot be written, as on a full disk, loses those lines and stops no task. */
function standardWriter(): (text: string) => void {
  let hasWarned = false;
  const open = () =>
    destination({ dest: 1, sync: true }).on('error', ({ code }: NodeJS.ErrnoException) => {
      if (!hasWarned)
        process.emitWarning(`Legate cannot write its log (${code}), and is losing lines.`);
      hasWarned = true;
      // The one that failed would keep every line in memory until it can write again.
      output = open();
    });
  let output = open();
  return (text) => void output.write(text);
}
