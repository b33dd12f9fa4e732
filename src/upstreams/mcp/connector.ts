import type { Profile } from '../../manifests/profile.js';
import type { Connector, Discovery, ProviderError, Target } from '../upstream.js';
import { catalog, type Link, type ListedServer } from './catalog.js';
import type { Conversation } from './conversation.js';
import { serverManifest, serverProfile } from './description.js';
import { wantsToken } from './errors.js';
import { readListing } from './listing.js';
import { noServer, ServerPool, serversOf, type Lease, type PoolOptions } from './pool.js';
import { McpUpstream } from './upstream.js';

/** Makes agents of MCP servers, over Streamable HTTP, the older SSE transport or stdio. */
export function mcpConnector(options: PoolOptions): Connector {
  const pool = new ServerPool(options);
  const asking = new Map<string, Conversation>();
  return {
    async discover(target, profile) {
      const lease = pool.lease(target);
      try {
        const maxBytes = options.limits.maxManifestBytes;
        return await discover(target, { profile, lease, maxBytes });
      } catch (error) {
        // A server that takes only tasks' tokens cannot be listed, but its manifest can be used.
        if (!profile || profile.skillsInferred || !wantsToken(error)) throw error;
        const warning =
          'The MCP server would not list its tools, so the manifest is taken as it is.';
        return { profile, link: null, warnings: [warning] };
      } finally {
        await lease.release();
      }
    },
    connect(target, { profile, link }, changed) {
      return new McpUpstream({
        profile,
        link: (link ?? undefined) as Link | undefined,
        mapping: target.address.mcp,
        lease: pool.lease(target, changed),
        asking,
      });
    },
  };
}

async function discover(
  target: Target,
  options: { profile: Profile | undefined; lease: Lease; maxBytes: number },
): Promise<Discovery> {
  const { profile, lease, maxBytes } = options;
  const servers = serversOf(target);
  const listed: ListedServer[] = [];
  const failures: { name: string; error: ProviderError }[] = [];
  const reads = servers.map(async (server) => {
    const live = lease.servers.get(server.name);
    try {
      return live && { ...(await readListing(live, maxBytes)), server };
    } catch (error) {
      return void failures.push({ name: server.name, error: error as ProviderError });
    }
  });
  for (const listing of await Promise.all(reads)) if (listing) listed.push(listing);
  const [first] = listed;
  if (!first) throw failures[0]?.error ?? noServer();

  const found = catalog(profile ?? serverProfile(first.info), {
    listed,
    mapping: target.address.mcp,
    prefixed: servers.length > 1,
  });
  const absent = failures.map(({ name, error }) => `${name} is left out. ${error.message}`);
  return {
    ...found,
    warnings: [...absent, ...found.warnings],
    document: profile ? undefined : serverManifest(found.profile),
  };
}
