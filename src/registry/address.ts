import { sameJson } from '../json.js';
import { urlsOf } from '../manifests/address.js';
import type { Address } from '../manifests/profile.js';
import { invalidField } from '../validation.js';

/** The address without the commands in it, and whether it had any. */
export function withoutCommands(address: Address): { address: Address; hadCommands: boolean } {
  const all = address.mcp?.servers ?? [];
  const servers = all.filter((server) => server.transport !== 'stdio' && !server.command);
  if (!address.mcp || servers.length === all.length) return { address, hadCommands: false };
  const url = address.url ?? servers[0]?.url;
  return { address: { ...address, url, mcp: { ...address.mcp, servers } }, hadCommands: true };
}

export function isDiallable(address: Address): boolean {
  return address.protocol === 'workflow' || Boolean(address.url ?? address.mcp?.servers.length);
}

export function originsOf(address: Address): string[] {
  return urlsOf(address).map((url) => originOf(url, 'url'));
}

export function haveSameOrigins(one: Address, other: Address): boolean {
  return sameJson(originsOf(one), originsOf(other));
}

export function originOf(url: string, field: string): string {
  const parsed = URL.parse(url);
  if (parsed?.protocol !== 'http:' && parsed?.protocol !== 'https:') {
    throw invalidField(field, 'must be an http or https URL');
  }
  if (parsed.username || parsed.password) {
    throw invalidField(field, 'must not hold a user name or password; use credentials.headers');
  }
  return parsed.origin;
}
