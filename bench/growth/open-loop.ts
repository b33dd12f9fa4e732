import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from 'undici';
import type { Load } from '../wrk.js';

export interface Offered {
  /** From the moment at which each right answer was due to be asked for. */
  latenciesMs: number[];
  shed: number;
  wrong: number;
  /** The longest that a request was sent after it was due: the generator's own delay. */
  lateMs: number;
}

const MAX_CONNECTIONS = 10_000;

/** Sends at a fixed rate whether or not answers come, which wrk cannot do. */
export async function offer(
  load: Load,
  { perSecond, seconds }: { perSecond: number; seconds: number },
): Promise<Offered> {
  const { origin, pathname: path } = new URL(load.url);
  // undici's Pool looks through all of its connections for each request, and falls behind.
  const [clients, idle]: [Client[], Client[]] = [[], []];
  const connect = () => {
    const client = new Client(origin, { headersTimeout: 60_000 });
    clients.push(client);
    return client;
  };
  const offered: Offered = { latenciesMs: [], shed: 0, wrong: 0, lateMs: 0 };
  const start = performance.now();

  const ask = (n: number) => {
    const dueAt = start + (n * 1000) / perSecond;
    offered.lateMs = Math.max(offered.lateMs, performance.now() - dueAt);
    const body = load.bodies[0]?.replaceAll('$N', String(n));
    const client = idle.pop() ?? connect();
    let [status, text] = [0, ''];
    client.dispatch(
      { path, method: 'POST', headers: load.headers, body },
      {
        onRequestStart() {},
        onResponseStart: (_, code) => void (status = code),
        onResponseData: (_, chunk) => void (text += chunk.toString()),
        onResponseError() {
          idle.push(client);
          offered.wrong += 1;
        },
        onResponseEnd() {
          idle.push(client);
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
    while (sent < due && (idle.length > 0 || clients.length < MAX_CONNECTIONS)) ask(sent++);
  }
  await Promise.all(clients.map((client) => client.close()));
  return offered;
}
