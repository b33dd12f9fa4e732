import { watch, type FSWatcher } from 'node:fs';
import { readdir, readFile, stat } from 'node:fs/promises';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ConfigError, LegateError } from '../errors.js';
import { ADMIN } from '../identity/principal.js';
import { formatProblem } from '../manifests/problem.js';
import { periodically, type Periodic } from '../periodic.js';
import type { Services } from '../services.js';
import {
  fileAgentOf,
  publishFileAgent,
  type FileAgent,
  type FileAgentParts,
} from './file-agents.js';
import type { Registry } from './registry.js';

const MANIFEST_FILE = /\.(json|ya?ml)$/i;
/** Editors save in several steps, and a file that is briefly missing must not delete its agent. */
const SETTLE_MS = 150;
/** Mounted volumes do not always report changes. */
const POLL_MS = 3000;

interface ReadFile {
  stamp: string;
  /** Absent while the file is broken. */
  agents?: FileAgent[];
}

type Parts = FileAgentParts & { registry: Registry };

/** Publishes the manifests in the operator's folder, and follows its changes. */
export class ManifestFolder {
  readonly #services: Services;
  readonly #parts: Parts;
  readonly #folder: string;
  readonly #env: NodeJS.ProcessEnv;
  #files: Map<string, ReadFile> | undefined;
  /** A file that was refused for its signature may be good once the pins have changed. */
  readonly #pinChanges = { seen: 0, published: 0 };
  #reload: Periodic | undefined;
  #watcher: FSWatcher | undefined;

  constructor(
    services: Services,
    parts: Parts,
    options: { folder: string; env: NodeJS.ProcessEnv },
  ) {
    this.#services = services;
    this.#parts = parts;
    this.#folder = options.folder;
    this.#env = options.env;
  }

  async start(): Promise<void> {
    const { logger } = this.#services;
    const stats = await stat(this.#folder).catch(() => undefined);
    if (!stats?.isDirectory()) {
      throw new ConfigError(`LEGATE_MANIFESTS must name a folder, and ${this.#folder} is not one.`);
    }
    await this.#load();
    const reload = periodically({ name: 'manifest reload', intervalMs: POLL_MS, logger }, () =>
      this.#load(),
    );
    this.#reload = reload;
    this.#parts.pins.onChange(() => {
      this.#pinChanges.seen += 1;
      reload.wake();
    });
    try {
      this.#watcher = watch(this.#folder, { persistent: false }, () => reload.wake());
      this.#watcher.on('error', () => this.#watcher?.close());
    } catch (error) {
      logger.debug({ err: error }, 'the manifests folder cannot be watched, so it is only polled');
    }
  }

  async stop(): Promise<void> {
    this.#watcher?.close();
    await this.#reload?.stop();
  }

  async #load(): Promise<void> {
    const known = this.#files;
    let stamps = await stampsOf(this.#folder);
    const { seen, published } = this.#pinChanges;
    if (known && seen === published) {
      const isSame = ([file, stamp]: [string, string]) => known.get(file)?.stamp === stamp;
      if (stamps.size === known.size && [...stamps].every(isSame)) return;
    }
    if (known) {
      await sleep(SETTLE_MS);
      stamps = await stampsOf(this.#folder);
    }
    const files = new Map<string, ReadFile>();
    for (const [file, stamp] of stamps) {
      const before = known?.get(file);
      files.set(file, before?.stamp === stamp ? before : { stamp, agents: await this.#read(file) });
    }
    await this.#publish(files);
    this.#files = files;
    this.#pinChanges.published = seen;
  }

  async #read(file: string): Promise<FileAgent[] | undefined> {
    const { logger, limits } = this.#services;
    const refuse = (errors: string[]) => {
      logger.error({ file, errors }, 'a manifest is broken; its last good version, if any, stays');
      return undefined;
    };
    const { readManifests } = await import('../manifests/read.js');
    try {
      const bytes = await readFile(path.join(this.#folder, file));
      const reports = readManifests(bytes, { file, limits, env: this.#env });
      const errors = reports.flatMap((report) => report.errors);
      if (errors.length > 0) return refuse(errors.map(formatProblem));
      const warnings = reports.flatMap((report) => report.warnings).map(formatProblem);
      if (warnings.length > 0) logger.warn({ file, warnings }, 'a manifest has warnings');
      return reports.flatMap(({ manifest }) =>
        manifest ? [fileAgentOf(manifest, { folder: this.#folder, path: file })] : [],
      );
    } catch (error) {
      const where = error instanceof LegateError ? `${file}: extensions.legate` : file;
      return refuse([`${where}: ${error instanceof Error ? error.message : String(error)}`]);
    }
  }

  async #publish(files: Map<string, ReadFile>): Promise<void> {
    const { catalogue, registry } = this.#parts;
    const { logger } = this.#services;
    const wanted = new Map<string, FileAgent>();
    for (const agent of [...files.values()].flatMap(({ agents }) => agents ?? [])) {
      const rival = wanted.get(agent.id);
      // Of two files with one id, the one that already has it keeps it.
      if (!rival || catalogue.peek(agent.id)?.file?.path === agent.path) {
        wanted.set(agent.id, agent);
      }
      if (rival) {
        logger.error(
          { agentId: agent.id, files: [rival.path, agent.path] },
          'two manifests have one id',
        );
      }
    }
    await Promise.all([...wanted.values()].map((agent) => this.#publishOne(agent)));

    for (const { id, file } of catalogue.all()) {
      const isBroken = file && files.has(file.path) && !files.get(file.path)?.agents;
      if (!file || isBroken || wanted.has(id)) continue;
      await registry.remove(ADMIN, id);
      logger.info({ agentId: id, file: file.path }, 'agent removed with its manifest');
    }
  }

  async #publishOne(agent: FileAgent): Promise<void> {
    const { logger } = this.#services;
    const context = { agentId: agent.id, file: agent.path };
    try {
      const warnings = await publishFileAgent(this.#parts, agent);
      if (warnings) logger.info({ ...context, warnings }, 'agent published');
    } catch (error) {
      if (!(error instanceof LegateError) || error.fault === 'gateway') throw error;
      logger.error({ ...context, errors: [error.message] }, 'a manifest could not be published');
    }
  }
}

/** The manifest files below a folder, each with a stamp that changes when the file does. */
async function stampsOf(folder: string, within = ''): Promise<Map<string, string>> {
  const stamps = new Map<string, string>();
  const entries = await readdir(path.join(folder, within), { withFileTypes: true });
  for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
    if (entry.name.startsWith('.') || entry.name === 'node_modules') continue;
    const file = path.posix.join(within, entry.name);
    if (entry.isDirectory()) {
      for (const [inner, stamp] of await stampsOf(folder, file)) stamps.set(inner, stamp);
    } else if (MANIFEST_FILE.test(entry.name)) {
      const stats = await stat(path.join(folder, file)).catch(() => undefined);
      stamps.set(file, `${stats?.ino}:${stats?.size}:${stats?.ctimeMs}`);
    }
  }
  return stamps;
}
