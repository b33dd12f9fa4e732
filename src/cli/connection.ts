import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Option, type Command } from 'commander';
import { LegateClient } from '../client/client.js';
import { localUrl as listeningUrl } from '../config/config.js';
import { DEFAULTS } from '../config/settings.js';
import { fileError } from './arguments.js';
import { usageError } from './exit.js';

export interface ConnectionOptions {
  gateway?: string;
  dataDir: string;
  json?: boolean;
}

/** Adds a subcommand that talks to a gateway. Its action passes its options to `connect`. */
export function clientCommand(parent: Command, usage: string): Command {
  const group = 'Connection (the key is read from LEGATE_KEY):';
  return parent
    .command(usage)
    .option('--json', 'print JSON')
    .addOption(new Option('--gateway <url>', 'the gateway').env('LEGATE_URL').helpGroup(group))
    .addOption(
      new Option('--data-dir <folder>', 'a local gateway’s folder, for its URL and admin key')
        .env('LEGATE_DATA_DIR')
        .default(DEFAULTS.dataDir)
        .helpGroup(group),
    );
}

export function connect(options: ConnectionOptions): LegateClient {
  const connection = resolveConnection(options);
  try {
    return new LegateClient(connection);
  } catch (error) {
    throw usageError((error as TypeError).message);
  }
}

/** The gateway and the key that the user means, from the environment or a local data folder. */
export function resolveConnection(options: ConnectionOptions): { url: string; apiKey?: string } {
  const givenKey = process.env.LEGATE_KEY?.trim();
  if (options.gateway && givenKey) return { url: options.gateway, apiKey: givenKey };

  const localUrl = replicaUrl() ?? readLocal(options, 'url');
  const url = options.gateway || localUrl;
  if (!url) {
    throw usageError(
      `No gateway has run with the data folder ${options.dataDir}. ` +
        'Start one with "legate serve", or set LEGATE_URL and LEGATE_KEY.',
    );
  }
  if (givenKey) return { url, apiKey: givenKey };
  // The admin key belongs to the local gateway, and goes to no other.
  if (!localUrl || normalized(url) !== normalized(localUrl)) return { url };
  return { url, apiKey: process.env.LEGATE_ADMIN_KEY?.trim() || readLocal(options, 'admin.key') };
}

/** A replica on Redis writes no folder. In its container, its own variables say where it listens. */
function replicaUrl(): string | undefined {
  const { REDIS_URL, LEGATE_ADMIN_KEY, HOST, PORT } = process.env;
  if (!REDIS_URL || !LEGATE_ADMIN_KEY) return undefined;
  return listeningUrl(HOST || DEFAULTS.host, Number(PORT || DEFAULTS.port));
}

function readLocal({ dataDir }: ConnectionOptions, name: string): string | undefined {
  const path = join(dataDir, name);
  try {
    return readFileSync(path, 'utf8').trim();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw fileError('read', path, error);
  }
}

function normalized(url: string): string {
  return (URL.parse(url)?.href ?? url).replace(/\/+$/, '');
}
