import { cpus, totalmem } from 'node:os';
import { type Arguments, readArguments } from './arguments.js';
import { catalogue } from './catalogue.js';
import * as comparisons from './comparisons.js';
import { overload, soak } from './growth/endurance.js';
import { perTask, startUp } from './growth/footprint.js';
import { scale } from './growth/scale.js';
import { largeFiles, longTasks, openStreams } from './growth/sizes.js';
import { formatReport, holds, type Report } from './report.js';
import type { Pace } from './rounds.js';

const GROWTH = {
  startUp,
  perTask,
  longTasks,
  openStreams,
  largeFiles,
  overload,
  catalogue,
  scale,
  soak,
};
const ALL: Record<string, (pace: Pace) => Promise<Report>> = { ...comparisons, ...GROWTH };
const GROUPS: Record<string, string[]> = {
  peers: Object.keys(comparisons),
  growth: Object.keys(GROWTH),
};

function argumentsOrUsage(): Arguments {
  const choices = [...Object.keys(GROUPS), ...Object.keys(ALL)];
  try {
    return readArguments(process.argv.slice(2), choices);
  } catch (error) {
    console.error(error instanceof Error ? error.message : error);
    console.error(
      `Usage: npm run bench -- [NAME…] [--json] [--rounds N] [--seconds N] [--warm-up N]\nNames: ${choices.join(' ')}`,
    );
    return process.exit(2);
  }
}

const { names: chosen, json, pace } = argumentsOrUsage();
const names = (chosen.length > 0 ? chosen : ['peers']).flatMap((name) => GROUPS[name] ?? name);
process.on('SIGINT', () => process.exit(130)).on('SIGTERM', () => process.exit(143));

const machine = `${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`;
if (!json) console.log(`${machine}; ${pace.rounds} rounds of ${pace.seconds} s\n`);
const reports: Record<string, Report> = {};
for (const name of names) {
  const report = (reports[name] = await ALL[name](pace));
  if (!json) console.log(formatReport(name, report));
}
if (json) console.log(JSON.stringify({ machine, ...pace, reports }, undefined, 2));
process.exitCode = Object.values(reports).every(({ findings }) => findings.every(holds)) ? 0 : 1;
