import Libsql from 'libsql';
import { unavailable } from '../adapter.js';
import type { Database } from './database.js';

interface Job {
  /** Does the work, and returns the function that reports its outcome. */
  run(): () => void;
  reject(error: unknown): void;
}

/** Runs the calls of one turn of the event loop in order, in one transaction with one disk sync. */
export class GroupCommit {
  readonly #db: Database;
  #queue: Job[] = [];
  #closed = false;

  constructor(db: Database) {
    this.#db = db;
  }

  /** Settles only when the work is on disk. */
  write<T>(work: () => T): Promise<T> {
    if (this.#closed) return Promise.reject(unavailable('The store is closed.'));
    if (this.#queue.length === 0) setImmediate(() => this.#flush());
    return new Promise((resolve, reject) => {
      const run = () => {
        try {
          const result = work();
          return () => resolve(result);
        } catch (error) {
          if (error instanceof Libsql.SqliteError) throw error;
          return () => reject(error);
        }
      };
      this.#queue.push({ run, reject });
    });
  }

  /** Runs at once, unless it must wait its turn behind a write. */
  async read<T>(work: () => T): Promise<T> {
    if (this.#closed || this.#queue.length > 0) return this.write(work);
    try {
      return work();
    } catch (error) {
      throw error instanceof Libsql.SqliteError ? unavailable(error) : error;
    }
  }

  close(): void {
    this.#flush();
    this.#closed = true;
  }

  #flush(): void {
    const jobs = this.#queue;
    if (jobs.length === 0) return;
    this.#queue = [];
    try {
      if (this.#db.inTransaction) this.#db.exec('ROLLBACK');
      this.#db.exec('BEGIN IMMEDIATE');
      const reports = jobs.map((job) => job.run());
      this.#db.exec('COMMIT');
      for (const report of reports) report();
    } catch (error) {
      for (const job of jobs) job.reject(unavailable(error));
      this.#abandon();
    }
  }

  #abandon(): void {
    try {
      if (this.#db.inTransaction) this.#db.exec('ROLLBACK');
    } catch {
      // The callers have the first error, and the next flush tries again.
    }
  }
}
