import { setTimeout as sleep } from 'node:timers/promises';
import { cpuMicrosOf, type Server } from './server.js';
import { runLoad, type Load } from './wrk.js';

export interface Pace {
  rounds: number;
  seconds: number;
  warmUp: number;
}

export interface Subject {
  name: string;
  server: Server;
  redisPid?: number;
  load: Load;
}

export interface Spread {
  median: number;
  min: number;
  max: number;
}

const FIGURES = [
  'perSecond',
  'p50Ms',
  'p99Ms',
  'cpuMicros',
  'redisCpuMicros',
  'residentMb',
] as const;

export type Figures = Record<(typeof FIGURES)[number], Spread>;

/** Requests that wrk left unanswered finish in this time, and are not charged to the next subject. */
const SETTLE_MS = 300;

export function spreadOf(values: number[]): Spread {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (position: number) => sorted.at(position) ?? NaN;
  const middle = (sorted.length - 1) / 2;
  return { median: (at(Math.floor(middle)) + at(Math.ceil(middle))) / 2, min: at(0), max: at(-1) };
}

/** Warms each subject up, then measures them in turn, so that drift of the machine hits all alike. */
export async function interleave(
  subjects: Subject[],
  pace: Pace & { connections?: number; warmUpConnections?: number },
): Promise<Record<string, Figures>> {
  for (const { load } of subjects)
    await runLoad(load, { seconds: pace.warmUp, connections: pace.warmUpConnections });
  const samples = subjects.map(() => [] as Record<keyof Figures, number>[]);
  for (let round = 0; round < pace.rounds; round++) {
    for (const [at, subject] of subjects.entries()) samples[at]?.push(await measure(subject, pace));
  }
  const figuresOf = (at: number) =>
    Object.fromEntries(
      FIGURES.map((figure) => [
        figure,
        spreadOf(samples[at]?.map((sample) => sample[figure]) ?? []),
      ]),
    );
  return Object.fromEntries(subjects.map(({ name }, at) => [name, figuresOf(at) as Figures]));
}

async function measure({ server, redisPid, load }: Subject, pace: Pace & { connections?: number }) {
  const redisCpu = () => (redisPid ? cpuMicrosOf(redisPid) : 0);
  await sleep(SETTLE_MS);
  const [cpuBefore, redisBefore] = [server.cpuMicros, redisCpu()];
  const result = await runLoad(load, pace);
  return {
    ...result,
    cpuMicros: (server.cpuMicros - cpuBefore) / result.requests,
    redisCpuMicros: (redisCpu() - redisBefore) / result.requests,
    residentMb: server.residentMb,
  };
}
