import { existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { isAbsolute, join, resolve } from 'node:path';
import { unescape } from 'node:querystring';
import type { Visibility } from '../manifests/profile.js';
import { requireManifest } from '../manifests/read.js';
import { ossaName } from '../upstreams/mcp/description.js';
import { manifestText } from './manifest.js';
import { Secrets, type Variable } from './secrets.js';
import type { Source } from './source.js';

export interface MigrateOptions {
  /** The manifests folder. */
  out: string;
  /** The folder against which the sources' relative paths are meant. */
  base: string;
  /** Ask each server for its tools, and list them as capabilities. */
  inspect: boolean;
  force?: boolean;
  visibility?: Visibility;
}

export interface Migration {
  written: { name: string; id: string; file: string; capabilities: number; warnings: string[] }[];
  failed: { name: string; reason: string }[];
  /** The variables that the gateway needs in its environment. */
  variables: Variable[];
}

/** Writes one manifest for each server. A source without a name takes the one its server gives. */
export async function migrate(sources: Source[], options: MigrateOptions): Promise<Migration> {
  const secrets = new Secrets();
  const migration: Migration = { written: [], failed: [], variables: secrets.variables };
  const ids = new Set<string>();
  for (const given of sources) {
    try {
      const source = withBasicHeader(anchored(given, options.base));
      const found = options.inspect
        ? await (await import('./inspect.js')).inspect(source)
        : undefined;
      const name = source.name || (found?.profile.slug ?? '');
      const id = unusedId(ossaName(name), ids);
      const text = manifestText({
        id,
        source: secrets.hide({ ...source, name }),
        live: found?.profile,
        visibility: options.visibility,
      });
      requireManifest(text);
      const file = join(options.out, `${id}.yaml`);
      await mkdir(options.out, { recursive: true });
      await writeFile(file, text, { flag: options.force ? 'w' : 'wx' });
      const capabilities = found?.profile.skills.length ?? 0;
      migration.written.push({ name, id, file, capabilities, warnings: found?.warnings ?? [] });
    } catch (error) {
      migration.failed.push({ name: given.name, reason: reasonOf(error) });
    }
  }
  return migration;
}

/** The gateway runs a command in its manifest's folder, where a relative path would be lost. */
function anchored(source: Source, base: string): Source {
  if (source.transport !== 'stdio') return source;
  const words = [source.command ?? '', ...(source.args ?? [])];
  const isRelative = words.some((word) => !isAbsolute(word) && existsSync(join(base, word)));
  return source.cwd || isRelative ? { ...source, cwd: resolve(base, source.cwd ?? '') } : source;
}

function withBasicHeader(source: Source): Source {
  const url = URL.parse(source.url ?? '');
  if (!url?.username && !url?.password) return source;
  const pair = Buffer.from(`${unescape(url.username)}:${unescape(url.password)}`);
  url.username = url.password = '';
  const headers = { Authorization: `Basic ${pair.toString('base64')}`, ...source.headers };
  return { ...source, url: url.href, headers };
}

function unusedId(wanted: string, used: Set<string>): string {
  let id = wanted;
  for (let n = 2; used.has(id); n++) id = `${wanted}-${n}`;
  used.add(id);
  return id;
}

function reasonOf(error: unknown): string {
  const { code, path, syscall, message, cause } = error as NodeJS.ErrnoException;
  if (code === 'EEXIST' && syscall === 'open') return `${path} exists. Add --force to replace it.`;
  return typeof cause === 'string' ? `${message} It wrote:\n${cause}` : message;
}
