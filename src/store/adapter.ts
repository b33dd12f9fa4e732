import type { Logger } from 'pino';
import { ConfigError, LegateError } from '../errors.js';
import type { Store } from './store.js';

/** The layout of stored data, and of an export, that this version reads and writes. */
export const FORMAT_VERSION = 1;

export interface AdapterOptions {
  logger: Logger;
  /** How long a call waits for Redis before it rejects with `store_unavailable`. */
  timeoutMs: number;
  /** The clock by which SQLite expires keys. Redis keeps its own time. */
  now?: () => number;
}

export interface StoredKey {
  key: string;
  /** A counter is a value. */
  kind: 'value' | 'index' | 'log';
  /** Milliseconds since the epoch. */
  expiresAt?: number;
}

/** A store that can also name all that it holds. That is a scan, so it is not in the port. */
export interface ListableStore extends Store {
  keys(): AsyncIterable<StoredKey>;
}

export function checkFormat(found: number, subject: string): void {
  if (found === FORMAT_VERSION) return;
  const advice = found > FORMAT_VERSION ? 'Upgrade Legate.' : 'Legate did not write it.';
  throw new ConfigError(
    `${subject} has format version ${found}, and this Legate reads version ${FORMAT_VERSION}. ${advice}`,
  );
}

export function unavailable(cause: unknown): LegateError {
  // Only the text is kept: a Redis client's error carries the command's arguments.
  const reason = cause instanceof Error ? cause.message : String(cause);
  return new LegateError('store_unavailable', 'The gateway cannot reach its store.', {
    retryAfterSeconds: 1,
    cause: new Error(reason),
  });
}
