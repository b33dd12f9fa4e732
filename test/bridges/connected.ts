import { randomUUID } from 'node:crypto';
import { pino } from 'pino';
import type { Message, Part, StreamResponse, TaskStatus } from '../../src/a2a/model.js';
import type { LegateError } from '../../src/errors.js';
import { DEFAULT_LIMITS as limits } from '../../src/limits.js';
import type { McpAddress, McpServer, Profile } from '../../src/manifests/profile.js';
import { mcpConnector } from '../../src/upstreams/mcp/connector.js';
import { Outbound } from '../../src/upstreams/outbound.js';
import type { Call, Discovery, Target } from '../../src/upstreams/upstream.js';

export interface Turn {
  taskId: string;
  statuses: TaskStatus[];
  state: string | undefined;
  /** The artifact's parts, or else those of the last status. */
  parts: Part[];
  text: string;
  data: Record<string, unknown>;
}

export function stdio(...args: string[]): McpServer {
  return { name: 'server', transport: 'stdio', command: process.execPath, args };
}

interface Options {
  profile?: Profile;
  target?: Partial<Target>;
  changed?: () => void;
  now?: () => number;
}

export function connector(mcp: McpAddress, { now = Date.now, ...options }: Options = {}) {
  const outbound = new Outbound({ egressAllow: [], limits });
  const made = mcpConnector({ outbound, limits, now, logger: pino({ enabled: false }) });
  const address = { protocol: 'mcp', url: mcp.servers[0]?.url, mcp } as const;
  const target = { agentId: 'agent', address, trusted: true, fromFile: true, ...options.target };
  return {
    outbound,
    discover: () => made.discover(target, options.profile),
    connect: (found: Pick<Discovery, 'profile' | 'link'>) =>
      made.connect(target, found, options.changed ?? (() => {})),
  };
}

/** The MCP connector, driven as the broker drives it. */
export async function connected(mcp: McpAddress, options: Options = {}) {
  const { outbound, discover, connect } = connector(mcp, options);
  // As when an agent is read again: what discovery starts stays for the calls.
  const hold = connect({ profile: {} as Profile, link: null });
  const found = await discover().catch(async (error: unknown) => {
    await hold.close();
    throw error;
  });
  const upstream = connect(found);
  await hold.close();

  async function send(message: Partial<Message>, more: Partial<Call> = {}): Promise<Turn> {
    const taskId = message.taskId ?? randomUUID();
    const { events } = await upstream.send(
      { message: { messageId: randomUUID(), role: 'ROLE_USER', parts: [], ...message } },
      {
        taskId,
        consumerId: 'ada',
        extensions: [],
        headers: () => Promise.resolve({ 'Legate-Task-Id': taskId }),
        timeoutMs: 15_000,
        signal: new AbortController().signal,
        ...more,
      },
    );
    const all: StreamResponse[] = [];
    for await (const batch of events) all.push(...batch);
    const statuses = all.flatMap((event) =>
      'statusUpdate' in event ? event.statusUpdate.status : [],
    );
    const artifact = all.find((event) => 'artifactUpdate' in event)?.artifactUpdate.artifact;
    const parts = artifact?.parts ?? statuses.at(-1)?.message?.parts ?? [];
    const text = parts.flatMap((part) => part.text ?? []).join('\n');
    const data = parts.find((part) => part.data)?.data as Turn['data'];
    return { taskId, statuses, state: statuses.at(-1)?.state, parts, text, data };
  }

  return {
    ...found,
    discover,
    send,
    call: (skillId: string, data = {}, more: Partial<Call> = {}) =>
      send({ parts: [{ data }] }, { skillId, ...more }),
    async close() {
      await upstream.close();
      await outbound.close();
    },
  };
}

export type Connected = Awaited<ReturnType<typeof connected>>;

export function failure(promise: Promise<unknown>): Promise<LegateError> {
  return promise.then(
    (value) => Promise.reject(new Error(`Expected a failure, got ${JSON.stringify(value)}`)),
    (error: LegateError) => error,
  );
}
