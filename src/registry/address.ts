import { invalidField } from '../validation.js';
import type { Address } from '../manifests/profile.js';
import type { Settings } from './settings.js';

/** The address that a manifest and its settings come to. Settings win. */
export function resolveAddress(
  declared: Address | undefined,
  settings: Pick<Settings, 'url' | 'protocol'>,
): Address {
  if (declared?.protocol === 'workflow') return { protocol: 'workflow' };
  const protocol = settings.protocol ?? (settings.url ? 'a2a' : (declared?.protocol ?? 'a2a'));
  const stated = declared?.protocol === protocol ? declared.url : undefined;
  switch (protocol) {
    case 'mcp': {
      const servers = settings.url ? [] : (declared?.mcp?.servers ?? []);
      const url = settings.url ?? stated ?? servers[0]?.url;
      return { protocol, url, mcp: { ...declared?.mcp, servers } };
    }
    case 'http': {
      const url = settings.url ?? stated ?? declared?.http?.baseUrl;
      return { protocol, url, http: { ...declared?.http, baseUrl: url } };
    }
    default: {
      const url = settings.url ?? stated ?? declared?.a2a?.url;
      return { protocol, url, a2aVersion: declared?.a2aVersion };
    }
  }
}

/** The address without the commands in it, and whether it had any. */
export function withoutCommands(address: Address): { address: Address; hadCommands: boolean } {
  const all = address.mcp?.servers ?? [];
  const servers = all.filter((server) => server.transport !== 'stdio' && !server.command);
  if (!address.mcp || servers.length === all.length) return { address, hadCommands: false };
  return { address: { ...address, mcp: { ...address.mcp, servers } }, hadCommands: true };
}

export function isDiallable(address: Address): boolean {
  return address.protocol === 'workflow' || Boolean(address.url ?? address.mcp?.servers.length);
}

export function urlsOf(address: Address): string[] {
  const urls = [address.url, ...(address.mcp?.servers ?? []).map((server) => server.url)];
  return [...new Set(urls.filter((url) => url !== undefined))];
}

export function originOf(url: string, field: string): string {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (parsed?.protocol !== 'http:' && parsed?.protocol !== 'https:') {
    throw invalidField(field, 'must be an http or https URL');
  }
  if (parsed.username || parsed.password) {
    throw invalidField(field, 'must not hold a user name or password; use credentials.headers');
  }
  return parsed.origin;
}
