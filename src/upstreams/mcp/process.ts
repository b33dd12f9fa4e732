import { spawn, type ChildProcess, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { existsSync } from 'node:fs';
import { getDefaultEnvironment } from '@modelcontextprotocol/sdk/client/stdio.js';
import type { McpServer } from '../../manifests/profile.js';

const GRACE_MS = 500;
const HAS_GROUPS = process.platform !== 'win32';
const SHELL_WATCHDOG = 'read _; kill -TERM "$1"; sleep 1; kill -KILL "$1"';
const NODE_WATCHDOG = `process.stdin.resume().on('end', () => process.kill(+process.argv[1], 'SIGKILL'))`;

/** A command that runs in a process group of its own, which does not outlive the gateway. */
export class SupervisedProcess {
  readonly child: ChildProcessWithoutNullStreams;
  /** Resolves, with how it ended, once the process and whatever it started are gone. */
  readonly ended: Promise<string>;

  constructor({ command = '', args = [], env, cwd }: McpServer) {
    this.child = spawn(command, args, {
      cwd,
      env: { ...getDefaultEnvironment(), ...env },
      detached: HAS_GROUPS,
      windowsHide: true,
    });
    // A write to a process that has died is reported by its exit.
    this.child.stdin.on('error', () => {});
    const watchdog = this.#group === undefined ? undefined : startWatchdog(this.#group);
    this.ended = new Promise((resolve) => {
      this.child.on('error', ({ code }: NodeJS.ErrnoException) => {
        resolve(`could not be started (${code})`);
      });
      this.child.on('exit', (code, signal) => {
        this.#signal('SIGKILL');
        watchdog?.kill('SIGKILL');
        const how = signal ? `was killed by ${signal}` : `exited with code ${code}`;
        // Its last output is still to be read, unless an escaped child holds the pipes open.
        const timer = setTimeout(() => this.#dropPipes(), GRACE_MS);
        this.child.on('close', () => {
          clearTimeout(timer);
          resolve(how);
        });
      });
    });
  }

  /** Closes the input, then asks the group to end, then ends it. */
  async stop(): Promise<void> {
    this.child.stdin.end();
    const timers = [
      setTimeout(() => this.#signal('SIGTERM'), GRACE_MS),
      setTimeout(() => this.#signal('SIGKILL'), 3 * GRACE_MS),
    ];
    await this.ended;
    timers.forEach(clearTimeout);
  }

  get #group(): number | undefined {
    const { pid } = this.child;
    return pid !== undefined && HAS_GROUPS ? -pid : pid;
  }

  #signal(signal: NodeJS.Signals): void {
    try {
      if (this.#group !== undefined) process.kill(this.#group, signal);
    } catch {
      // Nothing of the group is left.
    }
  }

  #dropPipes(): void {
    this.child.stdout.destroy();
    this.child.stderr.destroy();
  }
}

/**
 * A gateway that is killed runs no cleanup, but its pipes close. The watchdog waits for that and
 * then ends the group. A shell, where there is one, does it in far less memory than Node.
 */
function startWatchdog(group: number): ChildProcess {
  const [command, ...args] = existsSync('/bin/sh')
    ? (['/bin/sh', '-c', SHELL_WATCHDOG, 'legate-watchdog'] as const)
    : ([process.execPath, '-e', NODE_WATCHDOG, '--'] as const);
  const watchdog = spawn(command, [...args, String(group)], {
    env: getDefaultEnvironment(),
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
    windowsHide: true,
  });
  return watchdog.on('error', () => {});
}
