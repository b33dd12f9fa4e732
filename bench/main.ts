import { cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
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

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    json: { type: 'boolean' },
    rounds: { type: 'string', default: '5' },
    'warm-up': { type: 'string', default: '15' },
    seconds: { type: 'string', default: '3' },
  },
});
const pace = {
  rounds: Number(values.rounds),
  seconds: Number(values.seconds),
  warmUp: Number(values['warm-up']),
};
const names = (positionals.length > 0 ? positionals : ['peers']).flatMap(
  (name) => GROUPS[name] ?? name,
);
const isWhole = (value: number) => Number.isInteger(value) && value > 0;
if (names.some((name) => !(name in ALL)) || !Object.values(pace).every(isWhole)) {
  const choices = [...Object.keys(GROUPS), ...Object.keys(ALL)].join(' ');
  console.error(
    `Usage: npm run bench -- [NAME…] [--json] [--rounds N] [--seconds N] [--warm-up N]\nNames: ${choices}`,
  );
  process.exit(2);
}
process.on('SIGINT', () => process.exit(130)).on('SIGTERM', () => process.exit(143));

const machine = `${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`;
if (!values.json) console.log(`${machine}; ${pace.rounds} rounds of ${pace.seconds} s\n`);
const reports: Record<string, Report> = {};
for (const name of names) {
  const report = (reports[name] = await ALL[name](pace));
  if (!values.json) console.log(formatReport(name, report));
}
if (values.json) console.log(JSON.stringify({ machine, ...pace, reports }, undefined, 2));
process.exitCode = Object.values(reports).every(({ findings }) => findings.every(holds)) ? 0 : 1;
