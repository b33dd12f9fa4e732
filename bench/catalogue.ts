import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { request } from 'undici';
import { Invention } from './catalogue-agents.js';
import type { Report } from './report.js';
import type { Server } from './server.js';
import { Stage } from './stage.js';

const [FEW, MANY] = [100, 10_000];
const SEARCHES = 2000;
const ROUTED_TASKS = 1000;
const WARM_UP = 200;
/** Agents change while searches run, since each change empties the cache of word hits. */
const SEARCHES_PER_CHANGE = 50;
const REGISTERING_AT_ONCE = 8;
/** Of a measured ratio that is 1 in truth. */
const NOISE = 0.1;

type Filled = Awaited<ReturnType<typeof fill>>;

/** Search, routing by skill and memory with 10,000 agents, over HTTP, one request at a time. */
export function catalogue(): Promise<Report> {
  return Stage.use((small) =>
    Stage.use(async (large) => {
      const [few, many] = [await fill(small, FEW), await fill(large, MANY)];
      const cpuBefore = many.server.cpuMicros;
      const searches = await search(many);
      const searchCpuMs = (many.server.cpuMicros - cpuBefore) / (WARM_UP + SEARCHES) / 1000;
      const [withFew = [], withMany = []] = await route([few, many]);
      await readCards(many);
      const resident = many.server.residentMb;
      const peak = many.server.peakResidentMb;
      await many.server.stop();

      const startedAt = performance.now();
      const restarted = await large.serve({});
      await call(`${restarted.url}/ready`, many.key);
      const readyMs = performance.now() - startedAt;
      await call(`${restarted.url}/api/agents?q=agent`, many.key);
      const searchableMs = performance.now() - startedAt;
      await idle(restarted);

      const routing = [at(withFew, 0.5), at(withMany, 0.5)] as const;
      return {
        findings: [
          { what: 'search p50, ms', value: at(searches, 0.5) },
          { what: 'search p99, ms', value: at(searches, 0.99), atMost: 20 },
          { what: 'gateway CPU per search, ms', value: searchCpuMs },
          { what: `routed task with ${FEW} agents, p50 ms`, value: routing[0] },
          { what: `routed task with ${MANY} agents, p50 ms`, value: routing[1] },
          { what: 'their ratio', value: routing[1] / routing[0], atMost: 1 + NOISE },
          { what: `routed task with ${FEW} agents, p99 ms`, value: at(withFew, 0.99) },
          { what: `routed task with ${MANY} agents, p99 ms`, value: at(withMany, 0.99) },
          { what: 'resident MB after all that', value: resident, atMost: 400 },
          { what: 'peak resident MB', value: peak },
          { what: 'restart until ready, ms', value: readyMs },
          { what: 'restart until the first search is answered, ms', value: searchableMs },
          { what: 'resident MB after the restart', value: restarted.residentMb, atMost: 400 },
        ],
      };
    }),
  );
}

async function fill(stage: Stage, count: number) {
  const { server, admin, user } = await stage.legate();
  const invention = new Invention(1);
  const manifest = (number: number) => invention.manifest(number, `${stage.provider.url}/`);
  let next = 0;
  const work = async () => {
    while (next < count) await admin.agents.register({ manifest: manifest(next++) });
  };
  await Promise.all(Array.from({ length: REGISTERING_AT_ONCE }, work));
  await idle(server);
  const change = (number: number) =>
    admin.agents.putManifest(`agent-${number}`, JSON.stringify(manifest(number)));
  return { server, key: user.apiKey, change };
}

async function search({ server, key, change }: Filled): Promise<number[]> {
  const invention = new Invention(2);
  const times: number[] = [];
  let found = 0;
  for (let n = 0; n < WARM_UP + SEARCHES; n++) {
    if (n % SEARCHES_PER_CHANGE === 0) await change(n);
    const query = new URLSearchParams(invention.query()).toString();
    const { ms, text } = await call(`${server.url}/api/agents?${query}`, key);
    if (JSON.parse(text).items.length > 0) found += 1;
    times.push(ms);
  }
  assert(found > SEARCHES / 2, 'Most searches should find agents.');
  return times.slice(WARM_UP);
}

/** The gateways take turns. The first agents' skills are asked for, which both of them have. */
async function route(gateways: Filled[]): Promise<number[][]> {
  const invention = new Invention(1);
  const skills = Array.from(
    { length: FEW },
    (_, n) => invention.manifest(n, '').capabilities,
  ).flat();
  const times = gateways.map((): number[] => []);
  for (let n = 0; n < WARM_UP + ROUTED_TASKS; n++) {
    for (const [position, { server, key }] of gateways.entries()) {
      const metadata = { skillId: skills[n % skills.length]?.id };
      const message = {
        messageId: randomUUID(),
        role: 'ROLE_USER',
        parts: [{ text: 'hi' }],
        metadata,
      };
      const body = { jsonrpc: '2.0', id: 1, method: 'SendMessage', params: { message } };
      const { ms, text } = await call(`${server.url}/a2a`, key, body);
      assert.match(text, /"result".*"agentId":"agent-/);
      times[position]?.push(ms);
    }
  }
  return times.map((all) => all.slice(WARM_UP));
}

/** Fills the cache of cards, so that memory is measured with it full. */
async function readCards({ server, key }: Filled): Promise<void> {
  for (let n = 0; n < MANY; n++) {
    await call(`${server.url}/agents/agent-${n}/.well-known/agent-card.json`, key);
  }
}

async function call(url: string, key: string, body?: object) {
  const startedAt = performance.now();
  const response = await request(url, {
    method: body ? 'POST' : 'GET',
    headers: {
      authorization: `Bearer ${key}`,
      'a2a-version': '1.0',
      'content-type': 'application/json',
    },
    body: body && JSON.stringify(body),
  });
  const text = await response.body.text();
  assert.equal(response.statusCode, 200, text);
  return { ms: performance.now() - startedAt, text };
}

/** Waits, for two minutes at most, until the gateway has indexed its agents and signed their cards. */
async function idle(server: Server): Promise<void> {
  for (let waits = 0; waits < 240; waits++) {
    const before = server.cpuMicros;
    await sleep(500);
    if (server.cpuMicros - before < 50_000) return;
  }
}

function at(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length * share)] ?? NaN;
}
