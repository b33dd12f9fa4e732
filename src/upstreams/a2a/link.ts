import type { Dialect } from '../../a2a/model.js';
import { isObject } from '../../json.js';

export type BindingName = 'JSONRPC' | 'HTTP+JSON';

/** One way to speak to a provider. */
export interface Interface {
  url: string;
  dialect: Dialect;
  binding: BindingName;
  tenant?: string;
}

/** What discovery learned of an A2A provider. Its URLs are on the registered origin. */
export interface Link extends Interface {
  streaming: boolean;
  cardUrl?: string;
}

type Entry = Record<string, unknown>;

const BINDINGS = new Map<string, BindingName>([
  ['JSONRPC', 'JSONRPC'],
  ['JSON-RPC', 'JSONRPC'],
  ['HTTP+JSON', 'HTTP+JSON'],
  ['HTTP_JSON', 'HTTP+JSON'],
  ['REST', 'HTTP+JSON'],
]);

/** Every interface that a card lists, in the words of 1.0, whether or not it can be used. */
export function listedInterfaces(card: Entry): Entry[] {
  const legacy = [
    { url: card.url, transport: card.preferredTransport },
    ...objects(card.additionalInterfaces),
  ];
  return [
    ...objects(card.supportedInterfaces ?? card.supported_interfaces),
    // Cards of the old shape often give the agent's own version as `protocolVersion`.
    ...legacy.map((entry) => ({ ...entry, protocolVersion: '0.3' })),
  ].filter((entry: Entry) => typeof entry.url === 'string' && entry.url !== '');
}

/** The interfaces that the gateway speaks, best first: 1.0 over 0.3, then JSON-RPC over HTTP+JSON. */
export function usableInterfaces(card: Entry): Interface[] {
  const rank = ({ dialect, binding }: Interface) =>
    (dialect === '1.0' ? 0 : 2) + (binding === 'JSONRPC' ? 0 : 1);
  return listedInterfaces(card)
    .flatMap((entry) => readInterface(entry) ?? [])
    .toSorted((a, b) => rank(a) - rank(b));
}

function readInterface(entry: Entry): Interface | undefined {
  const name = text(entry.protocolBinding ?? entry.protocol_binding ?? entry.transport);
  const binding = BINDINGS.get(name?.toUpperCase() ?? 'JSONRPC');
  const dialect = dialectOf(text(entry.protocolVersion ?? entry.protocol_version) ?? '1.0');
  if (!binding || !dialect) return undefined;
  return { url: String(entry.url), binding, dialect, tenant: text(entry.tenant) };
}

export function dialectOf(version: string | undefined): Dialect | undefined {
  const major = /^v?(\d+)/.exec(version ?? '')?.[1];
  if (major === '0') return '0.3';
  return major === '1' ? '1.0' : undefined;
}

function objects(value: unknown): Entry[] {
  return Array.isArray(value) ? value.filter(isObject) : [];
}

function text(value: unknown): string | undefined {
  return typeof value === 'string' && value !== '' ? value : undefined;
}
