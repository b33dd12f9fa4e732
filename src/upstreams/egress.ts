import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { ConfigError } from '../errors.js';

type Ip = ipaddr.IPv4 | ipaddr.IPv6;

/** One connection that is about to be made. */
export interface Destination {
  /** The host as the URL names it, without brackets. */
  hostname: string;
  port: number;
  /** The IP address that the host resolved to. */
  address: string;
}

type Rule = { port?: number } & ({ hostname: string } | { range: [Ip, number] });

const GLOBAL_UNICAST = ipaddr.IPv6.parseCIDR('2000::/3');
const NAT64 = ipaddr.IPv6.parseCIDR('64:ff9b::/96');
/** Azure serves each machine's own configuration from this address in public space. */
const AZURE_HOST_AGENT = '168.63.129.16';
const HOST_AND_PORT = /^(\[[\da-f:.]+\]|[\p{L}\p{N}_.-]+)(?::(\d{1,5}))?$/iu;

/** True for an address on the public internet. Mapped and NAT64 forms count as their IPv4. */
export function isPublicAddress(address: string): boolean {
  if (!isIP(address) || !ipaddr.isValid(address)) return false;
  const ip = ipaddr.process(address);
  if (ip instanceof ipaddr.IPv4) {
    return ip.range() === 'unicast' && ip.toString() !== AZURE_HOST_AGENT;
  }
  if (ip.match(NAT64)) return isPublicAddress(ip.toByteArray().slice(12).join('.'));
  return ip.match(GLOBAL_UNICAST) && ip.range() === 'unicast';
}

/** Decides where an address that did not come from the operator may lead. */
export class EgressPolicy {
  readonly #rules: Rule[];

  constructor(entries: string[]) {
    this.#rules = entries
      .map((entry) => entry.trim())
      .filter(Boolean)
      .map(parseRule);
  }

  allows(destination: Destination): boolean {
    return (
      isPublicAddress(destination.address) || this.#rules.some((rule) => covers(rule, destination))
    );
  }
}

function covers(rule: Rule, { hostname, port, address }: Destination): boolean {
  if (rule.port !== undefined && rule.port !== port) return false;
  if ('hostname' in rule) return rule.hostname === withoutRootDot(hostname.toLowerCase());
  if (!ipaddr.isValid(address)) return false;
  const ip = ipaddr.process(address);
  return ip.kind() === rule.range[0].kind() && ip.match(rule.range);
}

function parseRule(entry: string): Rule {
  if (isIP(entry)) return { range: singleAddress(entry) };
  if (isIP(entry.split('/')[0] ?? '') && ipaddr.isValidCIDR(entry)) {
    return { range: ipaddr.parseCIDR(entry) };
  }
  const [, host = '', portText] = HOST_AND_PORT.exec(entry) ?? [];
  const port = portText === undefined ? undefined : Number(portText);
  if (!URL.canParse(`http://${entry}`) || !host || port === 0) throw badEntry(entry);

  const hostname = hostnameOf(new URL(`http://${host}`));
  if (!isIP(hostname)) return { hostname: withoutRootDot(hostname), port };
  // A URL would read "8080" or "10.1" as an IPv4 address, which is never what was meant.
  if (isIP(hostname) === 4 && hostname !== host) throw badEntry(entry);
  return { range: singleAddress(hostname), port };
}

function badEntry(entry: string): ConfigError {
  return new ConfigError(
    `LEGATE_EGRESS_ALLOW has the entry "${entry}", which is not a host, a host:port or a CIDR.`,
  );
}

function singleAddress(address: string): [Ip, number] {
  const ip = ipaddr.process(address);
  return [ip, ip.kind() === 'ipv4' ? 32 : 128];
}

function withoutRootDot(hostname: string): string {
  return hostname.replace(/\.$/, '');
}

export function hostnameOf(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, '');
}

export function portOf(url: URL): number {
  return Number(url.port) || (url.protocol === 'https:' ? 443 : 80);
}
