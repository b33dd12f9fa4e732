import type { Logger } from 'pino';
import type { Limits } from '../../limits.js';
import type { McpServer } from '../../manifests/profile.js';
import type { Outbound } from '../outbound.js';
import { ProviderError, type Target } from '../upstream.js';
import { Backoff } from './backoff.js';
import { Server } from './server.js';

/** Servers announce a change once for each tool that they add. */
const SETTLE_MS = 50;

export interface PoolOptions {
  outbound: Outbound;
  limits: Limits;
  logger: Logger;
  now: () => number;
}

/** A hold on the servers of one agent, by name. They are closed when the last hold is released. */
export interface Lease {
  servers: Map<string, Server>;
  release(): Promise<void>;
}

interface Entry {
  servers: Map<string, Server>;
  holders: Set<{ onListChanged?: () => void }>;
  settling?: NodeJS.Timeout;
}

/** Shares processes and sessions between discovery and each version of an agent's upstream. */
export class ServerPool {
  readonly #options: PoolOptions;
  readonly #entries = new Map<string, Entry>();
  /** Kept apart from the entries, since nothing holds on to a command that has never come up. */
  readonly #backoffs = new Map<string, Backoff>();

  constructor(options: PoolOptions) {
    this.#options = options;
  }

  lease(target: Target, onListChanged?: () => void): Lease {
    const { agentId, address, trusted, fromFile, credentials, discoveryUrl } = target;
    const key = JSON.stringify([agentId, address, trusted, fromFile, credentials, discoveryUrl]);
    const entry = this.#entries.get(key) ?? this.#newEntry(target);
    const holder = { onListChanged };
    this.#entries.set(key, entry);
    entry.holders.add(holder);
    return {
      servers: entry.servers,
      release: async () => {
        if (!entry.holders.delete(holder) || entry.holders.size > 0) return;
        this.#entries.delete(key);
        clearTimeout(entry.settling);
        await Promise.all([...entry.servers.values()].map((server) => server.close()));
      },
    };
  }

  #newEntry(target: Target): Entry {
    const entry: Entry = { servers: new Map(), holders: new Set() };
    const onListChanged = () => {
      entry.settling ??= setTimeout(() => {
        entry.settling = undefined;
        [...entry.holders].findLast((holder) => holder.onListChanged)?.onListChanged?.();
      }, SETTLE_MS).unref();
    };
    for (const server of serversOf(target)) {
      const logger = this.#options.logger.child({ agentId: target.agentId, server: server.name });
      const backoff = server.transport === 'stdio' ? this.#backoffOf(target, server) : undefined;
      const options = { ...this.#options, logger, server, backoff, onListChanged };
      entry.servers.set(server.name, new Server({ ...options, target: termsFor(server, target) }));
    }
    return entry;
  }

  #backoffOf({ agentId }: Target, server: McpServer): Backoff {
    const key = JSON.stringify([agentId, server]);
    const backoff = this.#backoffs.get(key) ?? new Backoff(this.#options.now);
    this.#backoffs.set(key, backoff);
    return backoff;
  }
}

/** The servers behind an agent. A registered URL that the manifest does not name replaces them. */
export function serversOf({ address, fromFile }: Target): McpServer[] {
  const { url, mcp } = address;
  const named = mcp?.servers ?? [];
  if (url && !named.some((server) => server.url === url)) {
    const tools = named.length === 1 ? named[0]?.tools : undefined;
    return [{ name: 'server', transport: 'http', url, tools }];
  }
  return named.filter((server) =>
    server.transport === 'stdio' ? fromFile && server.command : URL.canParse(server.url ?? ''),
  );
}

export function noServer(): ProviderError {
  const message =
    'The agent names no MCP server that the gateway may use. ' +
    "Give a URL: commands run only from the operator's manifest files.";
  return new ProviderError('agent_has_no_address', message, { unsent: true });
}

/** Credentials belong to the registered origin, and so does trust that no file vouches for. */
function termsFor({ url }: McpServer, target: Target): Target {
  const address = { ...target.address, url };
  const [own, registered] = [url, target.address.url].map((text) => URL.parse(text ?? '')?.origin);
  if (own === registered) return { ...target, address };
  const { agentId, fromFile } = target;
  return { agentId, address, fromFile, trusted: target.trusted && fromFile };
}
