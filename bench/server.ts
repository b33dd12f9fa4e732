import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { openSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort, temporaryFolder } from '../test/support/machine.js';

const MICROS_PER_TICK = 10_000;
const START_TIMEOUT_MS = 60_000;

export function cpuMicrosOf(pid: number | undefined): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1]?.split(' ') ?? [];
  return (Number(fields[11]) + Number(fields[12])) * MICROS_PER_TICK;
}

/** A process that listens on a loopback port, and logs to a file as a service would. */
export class Server {
  readonly url: string;
  readonly #child: ChildProcess;

  private constructor(port: number, child: ChildProcess) {
    this.url = `http://127.0.0.1:${port}`;
    this.#child = child;
  }

  static async start(
    commandFor: (port: number) => string[],
    env: Record<string, string> = {},
  ): Promise<Server> {
    const port = await freePort();
    const [command = '', ...args] = commandFor(port);
    const logFile = join(temporaryFolder(), 'log');
    const log = openSync(logFile, 'a');
    const child = spawn(command, args, {
      env: { PATH: process.env.PATH, NODE_ENV: 'production', PORT: String(port), ...env },
      stdio: ['ignore', log, log],
    });
    const kill = () => child.kill('SIGKILL');
    process.on('exit', kill);
    child.on('exit', () => process.off('exit', kill));
    for (const until = Date.now() + START_TIMEOUT_MS; !(await isListening(port)); await sleep(10)) {
      if (child.exitCode !== null || Date.now() > until) {
        throw new Error(`${args.join(' ')} did not start:\n${readFileSync(logFile, 'utf8')}`);
      }
    }
    return new Server(port, child);
  }

  get cpuMicros(): number {
    return cpuMicrosOf(this.#child.pid);
  }

  get residentMb(): number {
    return this.#memory('VmRSS');
  }

  get peakResidentMb(): number {
    return this.#memory('VmHWM');
  }

  async stop(): Promise<void> {
    if (this.#child.exitCode !== null || this.#child.signalCode !== null) return;
    const exited = once(this.#child, 'exit');
    this.#child.kill('SIGTERM');
    const force = setTimeout(() => this.#child.kill('SIGKILL'), 5000);
    await exited;
    clearTimeout(force);
  }

  #memory(field: string): number {
    const status = readFileSync(`/proc/${this.#child.pid}/status`, 'utf8');
    return (Number(new RegExp(`${field}:\\s*(\\d+)`).exec(status)?.[1]) * 1024) / 1e6;
  }
}

function isListening(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => resolve(socket.destroy().destroyed));
    socket.on('error', () => resolve(false));
  });
}
