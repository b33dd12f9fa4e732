import { spawn, spawnSync, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const installed = new Map<string, boolean>();
let root: string | undefined;

/** Whether a program is on PATH. Its absence is announced once, and under CI is an error. */
export function isInstalled(program: string, versionArgument = '--version'): boolean {
  const known = installed.get(program);
  if (known !== undefined) return known;
  const found = spawnSync(program, [versionArgument]).error === undefined;
  if (!found && process.env.CI && process.env.CI !== 'false') {
    throw new Error(`${program} is not on PATH, and CI skips no tests.`);
  }
  if (!found) console.warn(`SKIPPED: the tests that need ${program}, which is not on PATH.`);
  installed.set(program, found);
  return found;
}

/** A new empty folder that is removed when the process exits. */
export function temporaryFolder(): string {
  if (root === undefined) {
    const folder = (root = mkdtempSync(join(tmpdir(), 'legate-test-')));
    process.once('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  }
  return mkdtempSync(join(root, 'data-'));
}

/** A loopback port that was free a moment ago, for programs that cannot listen on port 0. */
export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** A shell waits on a pipe from this process, which closes even if this process gets SIGKILL. */
export function killWithThisProcess(child: ChildProcess): void {
  const script = 'trap "" INT TERM HUP; read released || kill -9 "$0"';
  const guard = spawn('sh', ['-c', script, String(child.pid)], {
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  guard.unref();
  guard.stdin.on('error', () => {});
  (guard.stdin as Socket).unref();
  child.once('exit', () => guard.stdin.end('\n'));
}
