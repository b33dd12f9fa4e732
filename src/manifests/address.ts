import type { Bindings } from './formats/format.js';
import type { Address, Profile, Protocol } from './profile.js';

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
  { profile, bindings }: { profile: Profile; bindings: Bindings },
  choice: AddressChoice = {},
): Address | undefined {
  if (profile.composition) return { protocol: 'workflow' };
  const { auth: _auth, ...details } = bindings;
  const servers = details.mcp?.servers ?? [];
  const protocol = choice.protocol ?? (choice.url ? 'a2a' : preferred(bindings, choice));
  if (protocol === undefined || protocol === 'workflow') return undefined;
  const stated = { a2a: details.a2a?.url, mcp: servers[0]?.url, http: details.http?.baseUrl };
  const url = choice.url ?? stated[protocol];
  if (url) return { protocol, url, ...details };
  return protocol === 'mcp' && servers.length > 0 ? { protocol, ...details } : undefined;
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

export function urlsOf({ a2a, mcp, http }: Bindings): string[] {
  const urls = [a2a?.url, http?.baseUrl, ...(mcp?.servers ?? []).map((server) => server.url)];
  return urls.flatMap((url) => url ?? []);
}
