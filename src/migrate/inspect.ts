import { pino } from 'pino';
import { DEFAULT_LIMITS as limits } from '../limits.js';
import { mcpConnector } from '../upstreams/mcp/connector.js';
import { Outbound } from '../upstreams/outbound.js';
import type { Discovery } from '../upstreams/upstream.js';
import { expand } from './secrets.js';
import type { Source } from './source.js';

/** Starts or dials a server, exactly as the gateway will, and asks what it offers. */
export async function inspect({ headers, ...source }: Source): Promise<Discovery> {
  const expandAll = (record: Record<string, string> = {}) =>
    Object.fromEntries(Object.entries(record).map(([key, value]) => [key, expand(value)]));
  const url = source.url && expand(source.url);
  const server = { ...source, url, args: source.args?.map(expand), env: expandAll(source.env) };
  const outbound = new Outbound({ egressAllow: [], limits });
  try {
    const logger = pino({ enabled: false });
    return await mcpConnector({ outbound, limits, logger, now: Date.now }).discover(
      {
        agentId: source.name,
        address: { protocol: 'mcp', url, mcp: { servers: [server] } },
        credentials: { headers: expandAll(headers) },
        trusted: true,
        fromFile: true,
      },
      undefined,
    );
  } finally {
    await outbound.close();
  }
}
