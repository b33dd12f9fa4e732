import { sending, throughLegate } from '../loads.js';
import type { Report } from '../report.js';
import { spreadOf, type Pace } from '../rounds.js';
import { Stage } from '../stage.js';
import { runLoad } from '../wrk.js';
import { offer } from './open-loop.js';

const SOAK = { minutes: 10, perSecond: 200, retentionSeconds: 30 };

const percentile = (values: number[], share: number) =>
  values.toSorted((a, b) => a - b)[Math.floor(values.length * share)] ?? NaN;

export function overload(pace: Pace): Promise<Report> {
  return Stage.use(async (stage) => {
    const legate = await stage.legate();
    const load = sending(throughLegate(legate));
    await runLoad(load, { seconds: pace.warmUp });
    const capacity = (await runLoad(load, { seconds: 5 })).perSecond;
    const seconds = 30;
    const { latenciesMs, shed, wrong, lateMs } = await offer(load, {
      perSecond: Math.round(capacity * 2),
      seconds,
    });
    const after = await runLoad(load, { seconds: 3 });
    return {
      findings: [
        { what: 'Capacity per second', value: capacity },
        { what: 'Served per second at twice that', value: latenciesMs.length / seconds },
        { what: 'Shed with 503 per second', value: shed / seconds, atLeast: 1 },
        { what: 'Other answers', value: wrong, atMost: 0 },
        { what: 'p50 ms of those served', value: percentile(latenciesMs, 0.5) },
        { what: 'p99 ms of those served', value: percentile(latenciesMs, 0.99), atMost: 2000 },
        {
          what: 'p99 ms in the last third',
          value: percentile(latenciesMs.slice(-latenciesMs.length / 3), 0.99),
          atMost: 2000,
        },
        { what: 'Longest delay of the generator, ms', value: lateMs },
        { what: 'Per second right afterwards', value: after.perSecond },
      ],
    };
  });
}

/** All that a task leaves behind is given a short life, so that growth can only be a leak. */
export function soak(): Promise<Report> {
  return Stage.use(async (stage) => {
    const life = String(SOAK.retentionSeconds);
    const legate = await stage.legate({
      LEGATE_RETENTION_SECONDS: life,
      LEGATE_AUDIT_RETENTION_SECONDS: life,
      LEGATE_TASK_DEADLINE_SECONDS: life,
    });
    await legate.admin.agents.update(legate.agent.id, {
      executionAuth: { mode: 'platform_token', tokenTtlSeconds: SOAK.retentionSeconds },
    });
    const samples: Record<string, number>[] = [];
    let failed = 0;
    for (let step = 0; step < SOAK.minutes * 6; step++) {
      const { shed, wrong } = await offer(sending(throughLegate(legate)), {
        perSecond: SOAK.perSecond,
        seconds: 10,
      });
      failed += shed + wrong;
      samples.push({
        'Resident MB': legate.server.residentMb,
        'Redis keys': await stage.client.dbsize(),
        'Redis MB': (await stage.info('used_memory')) / 1e6,
      });
    }
    const during = (name: string, minute: number) =>
      spreadOf(samples.slice((minute - 1) * 6, minute * 6).map((sample) => sample[name] ?? NaN))
        .median;
    const findings = Object.keys(samples[0] ?? {}).flatMap((name) => [
      { what: `${name}, minute 4`, value: during(name, 4) },
      {
        what: `${name}, minute 10 over minute 4`,
        value: during(name, SOAK.minutes) / during(name, 4),
        atMost: 1.1,
      },
    ]);
    return { findings: [{ what: 'Failed tasks', value: failed, atMost: 0 }, ...findings] };
  });
}
