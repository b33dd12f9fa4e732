import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { run } from '../../src/cli/program.js';

export type Env = Record<string, string | undefined>;

function environment(env: Env): NodeJS.ProcessEnv {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(LEGATE_|REDIS_URL$|PORT$|HOST$)/.test(name),
  );
  return { ...Object.fromEntries(inherited), ...env };
}

/** Runs a command line in this process, which spares each one a start of Node. */
export async function legate(args: string[], env: Env = {}) {
  const output = { stdout: '', stderr: '' };
  const original = process.env;
  process.env = environment(env);
  for (const name of ['stdout', 'stderr'] as const) {
    process[name].write = (text) => Boolean((output[name] += String(text)));
  }
  try {
    const code = await run(args);
    return { code, ...output };
  } finally {
    process.env = original;
    Reflect.deleteProperty(process.stdout, 'write');
    Reflect.deleteProperty(process.stderr, 'write');
  }
}

/** Runs Node on the sources, in a process of its own. */
export function startNode(args: string[], env: Env = {}) {
  const child = spawn(process.execPath, ['--import', 'tsx/esm', ...args], {
    env: environment(env),
  });
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  const ended = once(child, 'close').then(([code]) => ({ code: code as number, ...output }));
  return {
    ended,
    stop(signal: NodeJS.Signals = 'SIGTERM') {
      child.kill(signal);
      return ended;
    },
    /** Resolves to all of standard output, once it matches. */
    async printed(pattern: RegExp): Promise<string> {
      while (!pattern.test(output.stdout)) {
        const event = await Promise.race([once(child.stdout, 'data'), ended]);
        if ('code' in event) throw new Error(`It ended first: ${JSON.stringify(event)}`);
      }
      return output.stdout;
    },
  };
}

/** A folder that lasts as long as the enclosing `describe`. */
export function scratchFolder(): (...names: string[]) => string {
  let folder: string;
  before(() => {
    folder = mkdtempSync(join(tmpdir(), 'legate-cli-'));
  });
  after(() => rmSync(folder, { recursive: true, force: true }));
  return (...names) => join(folder, ...names);
}
