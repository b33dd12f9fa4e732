import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import type { Logger } from 'pino';
import { ConfigError } from '../errors.js';
import { randomSecret } from '../random-secret.js';
import type { Config } from './config.js';

const MIN_SECRET_LENGTH = 16;

export interface Secrets {
  adminKey: string;
  secret: string;
}

/** The configured secrets or, with the embedded store, those generated in the data folder. */
export function resolveSecrets(config: Config, logger: Logger): Secrets {
  const resolve = (variable: string, given: string | undefined, file: string, prefix = '') => {
    if (given) {
      if (given.length < MIN_SECRET_LENGTH) {
        logger.warn(`${variable} is short enough to guess. Use "openssl rand -hex 32".`);
      }
      return given;
    }
    if (!config.redisUrl) return generatedOnce(path.join(config.dataDir, file), prefix);
    throw new ConfigError(
      `With REDIS_URL, every replica needs the same ${variable}. Set it, for example to the output of "openssl rand -hex 32".`,
    );
  };
  const adminKey = resolve('LEGATE_ADMIN_KEY', config.adminKey, 'admin.key', 'wusa_');
  if (!/^[!-~]+$/.test(adminKey) || adminKey.startsWith('est_')) {
    throw new ConfigError(
      'LEGATE_ADMIN_KEY must be printable ASCII without spaces, and must not start with est_.',
    );
  }
  return { adminKey, secret: resolve('LEGATE_SECRET', config.secret, 'secret.key') };
}

/** Lets client commands on this machine find a gateway that runs on the embedded store. */
export function recordUrl(config: Config, url: string): void {
  if (!config.redisUrl) writeFileSync(path.join(config.dataDir, 'url'), `${url}\n`);
}

function generatedOnce(file: string, prefix: string): string {
  try {
    mkdirSync(path.dirname(file), { recursive: true, mode: 0o700 });
    writeFileSync(file, `${prefix}${randomSecret()}\n`, { mode: 0o600, flag: 'wx', flush: true });
  } catch (error) {
    const { code, path: subject } = error as NodeJS.ErrnoException;
    if (code !== 'EEXIST' || subject !== file) {
      throw new ConfigError(
        `Cannot write ${file} (${code}). Set LEGATE_DATA_DIR to a writable folder.`,
      );
    }
  }
  const value = readFileSync(file, 'utf8').trim();
  if (!value) throw new ConfigError(`${file} is empty. Restore it, or delete it to get a new one.`);
  return value;
}
