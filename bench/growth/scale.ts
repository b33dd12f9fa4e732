import { bearer, introspectingAt, issuingAt, sending, throughLegate, times } from '../loads.js';
import { ratioOf, type Report } from '../report.js';
import { interleave, type Pace } from '../rounds.js';
import { Stage } from '../stage.js';
import { runLoad, type Load } from '../wrk.js';

const TOKENS = 1_000_000;
const TASKS = 100_000;

async function repeat(load: Load, count: number): Promise<number> {
  let done = 0;
  while (done < count) done += (await runLoad(load, { seconds: 1 })).requests;
  return done;
}

/** Fills a gateway through its API. The tokens that are read later are spread through the fill. */
async function fill(stage: Stage, share: number) {
  const legate = await stage.legate();
  const tasks = await repeat(sending(throughLegate(legate)), TASKS * share);
  const holders = await times(200, legate.openTask);
  const sample: string[] = [];
  let tokens = 0;
  for (let step = 1; step <= 5; step++) {
    tokens += await repeat(issuingAt(legate, holders), (TOKENS * share * step) / 5 - tokens);
    sample.push(...(await Promise.all(holders.map(legate.issue))));
  }
  const listing: Load = {
    url: `${legate.server.url}/api/tasks?status=completed&limit=50`,
    method: 'GET',
    headers: bearer(legate.user.apiKey),
    bodies: [''],
    expect: { text: '"status":"completed"', times: 50 },
  };
  const subject = { server: legate.server, redisPid: stage.redis.pid };
  return {
    tasks,
    tokens,
    introspection: { ...subject, load: introspectingAt(legate, sample) },
    listing: { ...subject, load: listing },
  };
}

export function scale(pace: Pace): Promise<Report> {
  return Stage.use((one) =>
    Stage.use(async (other) => {
      const full = await fill(one, 1);
      const tenth = await fill(other, 0.1);
      const kinds = ['introspection', 'listing'] as const;
      const subjects = kinds.flatMap((kind) => [
        { name: `${kind}, tenth`, ...tenth[kind] },
        { name: `${kind}, full`, ...full[kind] },
      ]);
      const figures = await interleave(subjects, pace);
      const findings = [
        { what: 'Tokens, full', value: full.tokens, atLeast: TOKENS },
        { what: 'Tasks, full', value: full.tasks, atLeast: TASKS },
        { what: 'Tokens, tenth', value: tenth.tokens },
        { what: 'Tasks, tenth', value: tenth.tasks },
        ...kinds.map((kind) => ({
          what: `Speed of ${kind}, full over tenth`,
          value: ratioOf(figures, 'perSecond', [`${kind}, full`, `${kind}, tenth`]),
          atLeast: 0.8,
        })),
      ];
      return { figures, findings };
    }),
  );
}
