import { setTimeout as sleep } from 'node:timers/promises';
import { Pool } from 'undici';
import type { Load } from '../wrk.js';

export interface Offered {
  /** From the moment at which each right answer was due to be asked for. */
  latenciesMs: number[];
  shed: number;
  wrong: number;
}

const MAX_CONNECTIONS = 4000;

/** Sends at a fixed rate whether or not answers come, which wrk cannot do. */
export async function offer(
  load: Load,
  { perSecond, seconds }: { perSecond: number; seconds: number },
): Promise<Offered> {
  const { origin, pathname: path } = new URL(load.url);
  const pool = new Pool(origin, { connections: MAX_CONNECTIONS, headersTimeout: 60_000 });
  const offered: Offered = { latenciesMs: [], shed: 0, wrong: 0 };
  const start = performance.now();

  const ask = (n: number) => {
    const dueAt = start + (n * 1000) / perSecond;
    const body = load.bodies[0]?.replaceAll('$N', String(n));
    let [status, text] = [0, ''];
    pool.dispatch(
      { path, method: 'POST', headers: load.headers, body },
      {
        onRequestStart() {},
        onResponseStart: (_, code) => void (status = code),
        onResponseData: (_, chunk) => void (text += chunk.toString()),
        onResponseError: () => void (offered.wrong += 1),
        onResponseEnd() {
          const isRight =
            text.includes(load.expect.text) && text.includes(`${load.expect.echo} ${n}"`);
          if (status === 200 && isRight) offered.latenciesMs.push(performance.now() - dueAt);
          else if (status === 503 && text.includes('overloaded')) offered.shed += 1;
          else offered.wrong += 1;
        },
      },
    );
  };

  for (let sent = 0; sent < perSecond * seconds; await sleep(2)) {
    const due = Math.min(perSecond * seconds, ((performance.now() - start) / 1000) * perSecond);
    while (sent < due) ask(sent++);
  }
  await pool.close();
  return offered;
}
