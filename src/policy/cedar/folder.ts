import { randomUUID } from 'node:crypto';
import { watch, type FSWatcher } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { digest } from '../../digest.js';
import { ConfigError } from '../../errors.js';
import { periodically, type Periodic } from '../../periodic.js';
import type { Services } from '../../services.js';
import { readPolicyFiles, type PolicyFile } from './files.js';
import { formatPolicyProblem, loadCedar, parsePolicies, type PolicyProblem } from './parse.js';
import { PolicySet } from './policy-set.js';

declare module '../../activity.js' {
  interface Events {
    'policy.loaded': { ids: string[]; digest: string };
  }
}

/** Editors save in several steps, and a file that is briefly missing or empty must open no door. */
const SETTLE_MS = 150;
/** Mounted volumes do not always report changes. */
const POLL_MS = 3000;

interface Reading {
  files: PolicyFile[];
  problems: PolicyProblem[];
  digest: string;
}

/** The policies in the operator's folder. A change takes effect whole, or not at all. */
export class PolicyFolder {
  /** Absent while there are no policies. */
  current: PolicySet | undefined;
  /** What keeps the folder's present contents from being used. */
  problems: PolicyProblem[] = [];
  loadedAt: number | undefined;
  readonly #services: Services;
  readonly #folder: string | undefined;
  readonly #slot = randomUUID();
  #seen: string | undefined;
  #reload: Periodic | undefined;
  #watcher: FSWatcher | undefined;

  constructor(services: Services, folder: string | undefined) {
    this.#services = services;
    this.#folder = folder;
  }

  async start(): Promise<void> {
    const folder = this.#folder;
    if (!folder) return;
    const { logger } = this.#services;
    await this.#adopt(await read(folder));
    if (this.problems.length > 0) {
      const lines = this.problems.map(formatPolicyProblem).join('\n');
      throw new ConfigError(`The policies in LEGATE_POLICIES cannot be used:\n${lines}`);
    }
    const reload = periodically({ name: 'policy reload', intervalMs: POLL_MS, logger }, () =>
      this.#follow(folder),
    );
    this.#reload = reload;
    try {
      this.#watcher = watch(folder, { persistent: false }, () => reload.wake());
      this.#watcher.on('error', () => this.#watcher?.close());
    } catch (error) {
      logger.debug({ err: error }, 'the policy folder cannot be watched, so it is only polled');
    }
  }

  async stop(): Promise<void> {
    this.#watcher?.close();
    await this.#reload?.stop();
  }

  async #follow(folder: string): Promise<void> {
    const first = await read(folder);
    if (first.digest === this.#seen) return;
    await sleep(SETTLE_MS);
    if ((await read(folder)).digest !== first.digest) return this.#reload?.wake();
    await this.#adopt(first);
    if (this.problems.length === 0) return;
    const errors = this.problems.map(formatPolicyProblem);
    this.#services.logger.error({ errors }, 'a policy file is broken; the last good set stays');
  }

  async #adopt(reading: Reading): Promise<void> {
    const { activity, logger, now } = this.#services;
    const cedar = reading.files.length > 0 ? await loadCedar() : undefined;
    const { policies, problems } = cedar
      ? parsePolicies(cedar, reading.files)
      : { policies: [], problems: reading.problems };
    this.#seen = reading.digest;
    this.problems = problems;
    if (problems.length > 0) return;

    this.current =
      cedar && policies.length > 0 ? new PolicySet(cedar, policies, this.#slot) : undefined;
    this.loadedAt = now();
    const ids = policies.map(({ id }) => id);
    if (ids.length === 0) logger.warn('the policy folder has no policies, so none is enforced');
    else if (policies.some(({ effect }) => effect === 'permit'))
      logger.info({ ids }, 'policies loaded');
    else logger.warn({ ids }, 'no policy is a permit, so every task is denied');
    await activity.note({ type: 'policy.loaded', ids, digest: reading.digest });
  }
}

async function read(folder: string): Promise<Reading> {
  try {
    const files = await readPolicyFiles(folder);
    return { files, problems: [], digest: digest(JSON.stringify(files)) };
  } catch (error) {
    const { message } = error as Error;
    return { files: [], problems: [{ file: folder, message }], digest: message };
  }
}
