import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../test/support/machine.js';
import {
  bearer,
  destination,
  formAs,
  introspecting,
  introspectingAt,
  issuingAt,
  JSON_TYPE,
  sending,
  streaming,
  throughLegate,
  times,
  type Destination,
} from './loads.js';
import { ratioOf, type Report } from './report.js';
import { interleave, type Figures, type Pace, type Subject } from './rounds.js';
import type { Server } from './server.js';
import { peerFile, Stage } from './stage.js';
import type { Load } from './wrk.js';

const OIDC_CLIENT = formAs('bench', 'bench-secret');
const GRANT = 'grant_type=client_credentials';
const MCP_PROXY = join(import.meta.dirname, '../node_modules/.bin/mcp-proxy');

function speedUp(figures: Record<string, Figures>, peer: string, atLeast: number) {
  return {
    what: `Throughput, times ${peer}`,
    value: ratioOf(figures, 'perSecond', ['Legate', peer]),
    atLeast,
  };
}

function onRedis(stage: Stage, subjects: Subject[]): Subject[] {
  return subjects.map((subject) => ({ ...subject, redisPid: stage.redis.pid }));
}

export function introspection(pace: Pace): Promise<Report> {
  return Stage.use(async (stage) => {
    const [legate, oidc, bare] = await Promise.all([
      stage.legate(),
      stage.peer('oidc'),
      stage.peer('bare-introspection'),
    ]);
    const tokens = await times(100, async () => legate.issue(await legate.openTask()));
    const theirs = await times(100, async () => {
      const answer = await fetch(`${oidc.url}/token`, {
        method: 'POST',
        headers: OIDC_CLIENT,
        body: GRANT,
      });
      return ((await answer.json()) as { access_token: string }).access_token;
    });
    const subjects = [
      { name: 'Legate', server: legate.server, load: introspectingAt(legate, tokens) },
      {
        name: 'oidc-provider',
        server: oidc,
        load: introspecting(`${oidc.url}/token/introspection`, OIDC_CLIENT, theirs),
      },
      {
        name: 'bare node:http',
        server: bare,
        load: introspecting(bare.url, OIDC_CLIENT, ['bench']),
      },
    ];
    const figures = await interleave(onRedis(stage, subjects), pace);
    return { figures, findings: [speedUp(figures, 'oidc-provider', 2)] };
  });
}

export function issue(pace: Pace): Promise<Report> {
  return Stage.use(async (stage) => {
    const [legate, oidc] = await Promise.all([stage.legate(), stage.peer('oidc')]);
    const grant = {
      url: `${oidc.url}/token`,
      headers: OIDC_CLIENT,
      bodies: [GRANT],
      expect: { text: '"access_token"' },
    };
    const subjects = [
      {
        name: 'Legate',
        server: legate.server,
        load: issuingAt(legate, await times(100, legate.openTask)),
      },
      { name: 'oidc-provider', server: oidc, load: grant },
    ];
    const figures = await interleave(onRedis(stage, subjects), pace);
    return { figures, findings: [speedUp(figures, 'oidc-provider', 1.2)] };
  });
}

/** Legate and the relay, and beside them what `others` starts. */
function brokers(
  pace: Pace & { connections?: number },
  loadFor: (to: Destination) => Load,
  others: (stage: Stage) => Promise<Record<string, Server>>,
) {
  return Stage.use(async (stage) => {
    const legate = await stage.legate();
    const peers = Object.entries({ relay: await stage.peer('relay'), ...(await others(stage)) });
    return interleave(
      [
        {
          name: 'Legate',
          server: legate.server,
          redisPid: stage.redis.pid,
          load: loadFor(throughLegate(legate)),
        },
        ...peers.map(([name, server]) => ({
          name,
          server,
          redisPid: name === 'bare broker' ? stage.redis.pid : undefined,
          load: loadFor(destination(`${server.url}/`)),
        })),
      ],
      pace,
    );
  });
}

export async function send(pace: Pace): Promise<Report> {
  const figures = await brokers(pace, sending, async (stage) => ({
    'bare broker': await stage.peer('bare-broker'),
    nginx: await stage.nginx(),
  }));
  const p99 = {
    what: 'p99, times relay',
    value: ratioOf(figures, 'p99Ms', ['Legate', 'relay']),
    atMost: 1,
  };
  return { figures, findings: [speedUp(figures, 'relay', 2), p99] };
}

export const chunks = (pace: Pace) => streams(pace, 100);

/** The relay copies its whole task for each chunk, so short streams show it at its best. */
export const fewChunks = (pace: Pace) => streams(pace, 10);

async function streams(pace: Pace, count: number): Promise<Report> {
  const figures = await brokers(
    pace,
    (to) => streaming(to, count),
    async () => ({}),
  );
  const rates = Object.entries(figures).map(([name, { perSecond }]) => ({
    what: `Chunks per second, ${name}`,
    value: perSecond.median * count,
  }));
  return { figures, findings: [...rates, speedUp(figures, 'relay', 1.5)] };
}

export async function latency(pace: Pace): Promise<Report> {
  const figures = await brokers({ ...pace, connections: 1 }, sending, async (stage) => ({
    'bare broker': await stage.peer('bare-broker'),
    direct: stage.provider,
  }));
  const added = (name: string) =>
    (figures[name]?.p50Ms.median ?? NaN) - (figures.direct?.p50Ms.median ?? NaN);
  const findings = [
    ...['Legate', 'relay', 'bare broker'].map((name) => ({
      what: `Added ms, ${name}`,
      value: added(name),
    })),
    { what: 'Added latency, times relay', value: added('Legate') / added('relay'), atMost: 1 },
  ];
  return { figures, findings };
}

export function mcp(pace: Pace): Promise<Report> {
  const command = [process.execPath, peerFile('mcp-server')];
  const folder = temporaryFolder();
  const manifest = {
    apiVersion: 'ossa/v0.5.0',
    kind: 'Agent',
    metadata: { name: 'tools' },
    spec: { role: 'Echoes.' },
    protocols: {
      mcp: {
        version: '1.0.0',
        servers: [
          { name: 'instant', transport: 'stdio', command: command[0], args: command.slice(1) },
        ],
      },
    },
    extensions: { legate: { visibility: 'public' } },
  };
  writeFileSync(join(folder, 'tools.json'), JSON.stringify(manifest));
  return Stage.use(async (stage) => {
    const legate = await stage.legate({ LEGATE_MANIFESTS: folder });
    const options = ['--host', '127.0.0.1', '--server', 'stream', '--no-eventStore', '--no-modern'];
    const proxy = await stage.start((port) => [
      process.execPath,
      MCP_PROXY,
      '--port',
      String(port),
      ...options,
      '--',
      ...command,
    ]);
    const load = await callingTool(
      `${legate.server.url}/agents/tools/mcp`,
      bearer(legate.user.apiKey),
    );
    const subjects = [
      { name: 'Legate', server: legate.server, redisPid: stage.redis.pid, load },
      { name: 'mcp-proxy', server: proxy, load: await callingTool(`${proxy.url}/mcp`, {}) },
    ];
    const figures = await interleave(subjects, pace);
    return { figures, findings: [speedUp(figures, 'mcp-proxy', 1)] };
  });
}

/** Shakes hands once, as a client does, and gives the tool call of that session. */
async function callingTool(url: string, credentials: Record<string, string>): Promise<Load> {
  const protocolVersion = '2025-06-18';
  const headers: Record<string, string> = {
    ...JSON_TYPE,
    ...credentials,
    Accept: 'application/json, text/event-stream',
  };
  const post = async (message: object) => {
    const response = await fetch(url, {
      method: 'POST',
      headers,
      body: JSON.stringify({ jsonrpc: '2.0', ...message }),
    });
    await response.text();
    return response.headers.get('mcp-session-id');
  };
  const session = await post({
    id: 0,
    method: 'initialize',
    params: { protocolVersion, capabilities: {}, clientInfo: { name: 'bench', version: '1' } },
  });
  Object.assign(
    headers,
    { 'MCP-Protocol-Version': protocolVersion },
    session && { 'Mcp-Session-Id': session },
  );
  await post({ method: 'notifications/initialized' });
  await post({ id: 1, method: 'tools/list' });
  const call =
    '{"jsonrpc":"2.0","id":$N,"method":"tools/call","params":{"name":"echo","arguments":{"text":"hello $N"}}}';
  return { url, headers, bodies: [call], expect: { text: '"result"', echo: 'echo hello' } };
}
