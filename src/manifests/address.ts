import { Field } from './formats/field.js';
import type { Bindings, Format } from './formats/format.js';
import type { Address, McpServer, Profile, Protocol } from './profile.js';

export interface AddressChoice {
  /** Replaces the URL that the manifest states. */
  url?: string;
  protocol?: Protocol;
  /** The manifest is one of the operator's files, so a command may be preferred to a URL. */
  fromFile?: boolean;
}

/**
 * The address of a registration: its own `url` and `protocol` over what the manifest states.
 * A `url` alone means A2A. The result is absent when there is nothing to call.
 */
export function addressFor(
  { profile, bindings }: { profile?: Profile; bindings: Bindings },
  choice: AddressChoice = {},
): Address | undefined {
  if (profile?.composition) return { protocol: 'workflow' };
  const { a2a, a2aVersion, mcp, http } = bindings;
  const protocol = choice.protocol ?? (choice.url ? 'a2a' : preferred(bindings, choice));
  if (protocol === 'mcp') {
    const servers = serversAt(choice.url, mcp?.servers ?? []);
    const url = choice.url ?? servers[0]?.url;
    return servers.length > 0 ? { protocol, url, mcp: { ...mcp, servers } } : undefined;
  }
  const url = choice.url ?? (protocol === 'http' ? http?.baseUrl : a2a?.url);
  if (!url) return undefined;
  if (protocol === 'http') return { protocol, url, http: { ...http, baseUrl: url } };
  return { protocol: protocol ?? 'a2a', url, a2aVersion };
}

/** A server that moves keeps its list of the only tools to offer. */
function serversAt(url: string | undefined, named: McpServer[]): McpServer[] {
  if (!url || named.some((server) => server.url === url)) return named;
  const tools = named.length === 1 ? named[0]?.tools : undefined;
  return [{ name: 'server', transport: 'http', url, tools }];
}

function preferred(
  { a2a, mcp, http }: Bindings,
  { fromFile }: AddressChoice,
): Protocol | undefined {
  const servers = mcp?.servers ?? [];
  const usable = fromFile || servers.every((server) => server.url);
  if (a2a) return 'a2a';
  if (servers.length > 0 && (usable || !http?.baseUrl)) return 'mcp';
  return http?.baseUrl ? 'http' : undefined;
}

/** Every URL at which a manifest says that its provider is, whether or not the gateway dials it. */
export function statedUrls(
  root: Field,
  { format, bindings, settings }: { format: Format; bindings: Bindings; settings: unknown },
): string[] {
  const inSettings = new Field(settings, root.reading).at('url').text();
  return urlsOf(bindings).concat(format.otherUrls?.(root) ?? [], inSettings ?? []);
}

/** The URLs of an address, or of a manifest's bindings. */
export function urlsOf({ url, a2a, mcp, http }: Omit<Address, 'protocol'>): string[] {
  const urls = [url, a2a?.url, http?.baseUrl, ...(mcp?.servers ?? []).map((server) => server.url)];
  return [...new Set(urls.flatMap((one) => one ?? []))];
}
