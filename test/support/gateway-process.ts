import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { variableOfLimit } from '../../src/config/settings.js';
import type { Limits } from '../../src/limits.js';
import { ADMIN_KEY, SECRET } from './gateway.js';
import { killWithThisProcess } from './machine.js';
import type { StoreLocation } from './stores.js';

export interface ProcessOptions extends StoreLocation {
  limits?: Partial<Limits>;
  egressAllow?: string[];
  /** Runs the built package, and not the sources. */
  built?: boolean;
}

/** `legate serve` in a process of its own, for what only a signal can do to a gateway. */
export class GatewayProcess {
  /** Every line that it wrote, over all its lives. */
  readonly logs: string[] = [];
  /** How often it ended without being told to. */
  crashes = 0;
  url = '';
  readonly #options: ProcessOptions;
  #child: ChildProcess | undefined;

  private constructor(options: ProcessOptions) {
    this.#options = options;
  }

  static async start(options: ProcessOptions): Promise<GatewayProcess> {
    const gateway = new GatewayProcess(options);
    await gateway.launch();
    return gateway;
  }

  /** Starts it again after `stop`, on the same port. */
  async launch(): Promise<void> {
    const main = this.#options.built ? ['dist/cli/main.js'] : ['--import=tsx', 'src/cli/main.ts'];
    const child = spawn(process.execPath, [...main, 'serve'], { env: this.#environment() });
    this.#child = child;
    killWithThisProcess(child);
    this.url = await new Promise<string>((resolve, reject) => {
      for (const input of [child.stdout, child.stderr]) {
        createInterface({ input }).on('line', (line) => {
          this.logs.push(line);
          if (process.env.TEST_LOGS) console.error(line);
          if (line.includes('Legate is ready')) resolve(JSON.parse(line).url);
        });
      }
      child.once('close', () => {
        if (this.#child === child) {
          this.crashes += 1;
          this.#child = undefined;
        }
        reject(new Error(`The gateway did not start:\n${this.logs.slice(-20).join('\n')}`));
      });
    });
  }

  /** Resolves to the exit code, which is null after SIGKILL. */
  async stop(signal: 'SIGKILL' | 'SIGTERM'): Promise<number | null> {
    const child = this.#child;
    this.#child = undefined;
    if (!child) return null;
    child.kill(signal);
    const [code] = await once(child, 'close');
    return code;
  }

  pause(): void {
    this.#child?.kill('SIGSTOP');
  }

  resume(): void {
    this.#child?.kill('SIGCONT');
  }

  async close(): Promise<void> {
    await this.stop('SIGKILL');
  }

  #environment(): NodeJS.ProcessEnv {
    const { dataDir, redisUrl, egressAllow } = this.#options;
    // A busy test machine must not look like overload.
    const limits = { maxQueueSeconds: 60, ...this.#options.limits };
    const settings = Object.entries(limits).map(([name, value]) => [variableOfLimit(name), value]);
    return {
      PATH: process.env.PATH,
      PORT: this.url ? new URL(this.url).port : '0',
      REDIS_URL: redisUrl,
      LEGATE_DATA_DIR: dataDir,
      LEGATE_ADMIN_KEY: ADMIN_KEY,
      LEGATE_SECRET: SECRET,
      LEGATE_EGRESS_ALLOW: egressAllow?.join(),
      ...Object.fromEntries(settings),
    };
  }
}
