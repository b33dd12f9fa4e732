import { setTimeout as sleep } from 'node:timers/promises';
import { temporaryFolder } from '../../test/support/machine.js';
import { sending, throughLegate } from '../loads.js';
import type { Report } from '../report.js';
import { spreadOf, type Pace } from '../rounds.js';
import { Stage } from '../stage.js';
import { runLoad } from '../wrk.js';

export function startUp(pace: Pace): Promise<Report> {
  return Stage.use(async (stage) => {
    const findings = [];
    for (const store of ['SQLite', 'Redis']) {
      const readyMs: number[] = [];
      const idleMb: number[] = [];
      for (let round = 0; round < pace.rounds; round++) {
        const startedAt = performance.now();
        const server = await stage.serve(
          store === 'SQLite' ? { REDIS_URL: '', LEGATE_DATA_DIR: temporaryFolder() } : {},
        );
        if (!(await fetch(`${server.url}/ready`)).ok) throw new Error('The gateway is not ready.');
        readyMs.push(performance.now() - startedAt);
        await sleep(2000);
        idleMb.push(server.residentMb);
        await server.stop();
      }
      findings.push(
        { what: `Ready after ms, ${store}`, value: spreadOf(readyMs).median, atMost: 1000 },
        { what: `Idle resident MB, ${store}`, value: spreadOf(idleMb).median, atMost: 150 },
      );
    }
    return { findings };
  });
}

/** What one short task costs Redis, and of that how much goes again with its token. */
export function perTask(): Promise<Report> {
  return Stage.use(async (stage) => {
    const load = sending(throughLegate(await stage.legate()));
    const counters = async () => {
      await sleep(1500);
      const scripts = /cmdstat_evalsha:calls=(\d+)/.exec(
        await stage.client.info('commandstats'),
      )?.[1];
      return {
        'Redis bytes': await stage.info('used_memory'),
        'Redis keys': await stage.client.dbsize(),
        'Redis commands, those in scripts included': await stage.info('total_commands_processed'),
        'Script calls': Number(scripts),
        'Bytes sent to Redis': await stage.info('total_net_input_bytes'),
      };
    };
    await runLoad(load, { seconds: 2 });
    const before = await counters();
    const { requests } = await runLoad(load, { seconds: 20 });
    const after = await counters();
    const findings = Object.entries(after).map(([name, value]) => ({
      what: `${name}, per task`,
      value: (value - before[name as keyof typeof before]) / requests,
    }));
    return { findings: [...findings, ...(await bytesByKind(stage))] };
  });
}

async function bytesByKind({ client }: Stage) {
  const bytes = new Map<string, number>();
  let tasks = 0;
  for await (const keys of client.scanStream({ count: 1000 }) as AsyncIterable<string[]>) {
    const sizes = await Promise.all(keys.map((key) => client.memory('USAGE', key, 'SAMPLES', 0)));
    for (const [at, key] of keys.entries()) {
      const kind = key.split(':')[1] ?? key;
      bytes.set(kind, (bytes.get(kind) ?? 0) + (sizes[at] ?? 0));
      if (kind === 'task') tasks += 1;
    }
  }
  return [...bytes]
    .map(([kind, total]) => ({ what: `  bytes in ${kind}`, value: total / tasks }))
    .filter(({ value }) => value >= 1)
    .sort((a, b) => b.value - a.value);
}
