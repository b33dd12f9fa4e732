import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { temporaryFolder } from '../test/support/machine.js';

export interface Load {
  url: string;
  method?: 'GET' | 'POST';
  headers: Record<string, string>;
  /** Sent in turn. `$N` becomes a number that no other request has. */
  bodies: string[];
  expect: {
    /** Every answer must hold this, `times` times or once. */
    text: string;
    times?: number;
    /** Words that each answer repeats with its request's number, which is also its JSON-RPC id. */
    echo?: string;
    /** Each answer has "piece 1" to this number, once and in order. */
    pieces?: number;
  };
}

export interface LoadResult {
  requests: number;
  perSecond: number;
  p50Ms: number;
  p99Ms: number;
}

const SCRIPT = join(import.meta.dirname, 'check.lua');
let runs = 0;

/** Runs wrk on one thread. One wrong answer, lost echo or socket error fails the benchmark. */
export async function runLoad(
  load: Load,
  { seconds, connections = 32 }: { seconds: number; connections?: number },
): Promise<LoadResult> {
  const file = join(temporaryFolder(), 'bodies');
  writeFileSync(file, `${load.bodies.join('\n')}\n`);
  const { text, times = 1, echo = '', pieces = 0 } = load.expect;
  const headers = Object.entries(load.headers).flatMap(([name, value]) => [
    '-H',
    `${name}: ${value}`,
  ]);
  const options = [
    '-t1',
    `-c${connections}`,
    `-d${seconds}s`,
    '--timeout',
    '20s',
    '-s',
    SCRIPT,
    ...headers,
  ];
  const scriptArguments = [
    file,
    text,
    times,
    echo,
    pieces,
    (runs += 1) * 1e8,
    load.method ?? 'POST',
  ].map(String);
  const { stdout } = await promisify(execFile)('wrk', [
    ...options,
    load.url,
    '--',
    ...scriptArguments,
  ]);

  const match = /^RESULT (\d+) (\d+) (\d+) (\d+) (\d+) (.*)/ms.exec(stdout);
  const [requests = 0, micros = 0, p50 = 0, p99 = 0, wrong = 0] =
    match?.slice(1, 6).map(Number) ?? [];
  if (wrong > 0 || requests === 0) {
    throw new Error(
      `${load.url} gave ${wrong} wrong answers of ${requests}: ${match?.[6] ?? stdout}`,
    );
  }
  return { requests, perSecond: (requests / micros) * 1e6, p50Ms: p50 / 1000, p99Ms: p99 / 1000 };
}
