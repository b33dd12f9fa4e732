import { Command, InvalidArgumentError } from 'commander';
import { PROMISES, type Evidence } from './check.js';
import { gather } from './evidence.js';
import { plan, type Round } from './plan.js';
import { Workload } from './workload.js';

const SHORT_TASKS = 120;
const SHOWN_BREACHES = 5;
/** A stream that breaks this soon after a kill is taken to have broken because of it. */
const KILL_WINDOW_MS = 1000;

function whole(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('Give a whole number from 1.');
  return Number(text);
}

const options = new Command('npm run chaos --')
  .description('Run tasks through two replicas on loopback, break things, and check the records.')
  .option('--seed <number>', 'fixes the work and the faults', whole, 1)
  .option('--tasks <number>', 'root tasks, each of which delegates once', whole, 1000)
  .option('--short', `${SHORT_TASKS} tasks, and each kind of fault once`)
  .option('--no-takeover', 'make leases last an hour, to see the checks fail')
  .parse()
  .opts<{ seed: number; tasks: number; short?: boolean; takeover: boolean }>();

const tasks = options.short ? SHORT_TASKS : options.tasks;
const startedAt = Date.now();
const elapsed = () => `${((Date.now() - startedAt) / 1000).toFixed(0).padStart(4)} s`;

setTimeout(
  () => {
    console.error('The run did not end in time.');
    process.exit(1);
  },
  180_000 + tasks * 400,
).unref();

function describe({ fault, replica, jobs }: Round): string {
  const faults = {
    kill: `SIGKILL to replica ${replica + 1}`,
    pause: `replica ${replica + 1} paused past its leases`,
    redis: 'Redis killed and restarted',
    drop: 'provider connections dropped',
  };
  return `${jobs.length} tasks; ${faults[fault]}`;
}

function printFigures(evidence: Evidence, { fleet, providers, consumers }: Workload): void {
  const all = [...evidence.tasks.values()];
  const count = (status: string) => all.filter((task) => task.status === status).length;
  const takeovers = Object.values(providers)
    .flatMap(({ absences }) => absences)
    .filter(({ from }) => fleet.killedAt.some((at) => from >= at && from < at + KILL_WINDOW_MS))
    .map(({ ms }) => ms / 1000)
    .sort((a, b) => a - b);
  const figures = {
    'tasks, with their children': all.length,
    completed: count('completed'),
    canceled: count('canceled'),
    'outcome unknown': all.filter((task) => task.isOutcomeUnknown).length,
    chunks: all.reduce((sum, task) => sum + task.chunks.length, 0),
    tokens: [...evidence.works.values()].reduce((sum, work) => sum + work.tokens.size, 0),
    'tasks with a webhook': evidence.pushed.size,
    'client reconnects': consumers.reduce((sum, one) => sum + one.reconnects, 0),
    'takeovers after a kill': takeovers.length,
    'median, in seconds': takeovers[takeovers.length >> 1]?.toFixed(1) ?? '-',
    'slowest, in seconds': takeovers.at(-1)?.toFixed(1) ?? '-',
  };
  console.log();
  for (const [name, value] of Object.entries(figures)) console.log(name.padEnd(28), `${value}`);
  console.log();
}

function judge(evidence: Evidence): boolean {
  let passed = true;
  for (const [promise, breachesOf] of Object.entries(PROMISES)) {
    const breaches = [...breachesOf(evidence)];
    passed &&= breaches.length === 0;
    console.log(
      breaches.length === 0 ? `ok    ${promise}` : `FAIL  ${promise}: ${breaches.length}`,
    );
    for (const breach of breaches.slice(0, SHOWN_BREACHES)) console.log(`        ${breach}`);
  }
  return passed;
}

const workload = new Workload();
let passed: boolean;
try {
  console.log(`Seed ${options.seed}, ${tasks} tasks, takeover ${options.takeover ? 'on' : 'off'}`);
  await workload.start(options);
  for (const round of plan(options.seed, tasks)) {
    console.log(elapsed(), describe(round));
    await workload.play(round);
  }
  await workload.finish();
  console.log(elapsed(), 'checking');
  const evidence = await gather(workload);
  printFigures(evidence, workload);
  passed = judge(evidence);
} finally {
  await workload.close();
}
// Providers whose tasks are stuck would go on asking a gateway that is gone.
process.exit(passed ? 0 : 1);
