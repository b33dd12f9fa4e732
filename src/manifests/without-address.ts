import { isObject } from '../json.js';
import type { Profile } from './profile.js';

const WITHHELD = '[address withheld]';
const LOOPBACK = /^(?:localhost|127(?:\.\d+){3}|\[::1?\]|0\.0\.0\.0)$/;
/** A host, with the scheme, user, port and path that may stand around it. */
const MENTION =
  /(?<![\w.@+-])([a-z][a-z\d+]{0,15}:\/\/(?:[^\s/@]{1,256}@)?|[\w.+-]{1,64}:[^\s/@]{1,128}@)?(\[[\da-f:.]{2,45}\]|[\w-]+(?:\.[\w-]+)*)(?::(\d{1,5}))?/gi;
const PATH = /[/?#](?:[^\s"'`<>)\]]*[^\s"'`<>)\].,;:!])?/y;
/** Callers and providers know things by these, so they stay as they are. */
const IDENTIFIERS = new Set([
  'slug',
  'id',
  'mcpTool',
  'requires',
  'skillIds',
  'composition',
  'governance',
]);

/** Finds and removes mentions of a provider's hosts. */
export class AddressFilter {
  private readonly hostnames = new Set<string>();
  /** Every local service shares the loopback host, so there only the port tells. */
  private readonly loopbackPorts = new Set<string>();

  constructor(urls: string[]) {
    for (const text of urls) {
      const absolute = text.includes('://') ? text : `https://${text}`;
      if (text.startsWith('/') || !URL.canParse(absolute)) continue;
      const { hostname, port } = new URL(absolute);
      if (LOOPBACK.test(hostname)) this.loopbackPorts.add(port);
      else this.hostnames.add(hostname);
    }
  }

  mentions(text: string): boolean {
    return this.text(text) !== text;
  }

  /** A copy of plain JSON without the mentions. */
  json<Value>(value: Value): Value {
    if (typeof value === 'string') return this.text(value) as Value;
    if (Array.isArray(value)) return value.map((item: unknown) => this.json(item)) as Value;
    if (!isObject(value)) return value;
    const members = Object.entries(value).map(([key, member]) => [
      this.text(key),
      this.json(member),
    ]);
    return Object.fromEntries(members) as Value;
  }

  private text(text: string): string {
    let result = '';
    let copied = 0;
    for (const match of text.matchAll(MENTION)) {
      const [whole, scheme, hostname = '', port] = match;
      if (match.index < copied || !this.isProvider(hostname.toLowerCase(), scheme, port)) continue;
      result += text.slice(copied, match.index) + WITHHELD;
      copied = PATH.lastIndex = match.index + whole.length;
      copied += PATH.exec(text)?.[0].length ?? 0;
    }
    return result + text.slice(copied);
  }

  private isProvider(hostname: string, scheme?: string, port?: string): boolean {
    // A bare `billing` is a word, and often the agent's own name.
    const isAddress = scheme !== undefined || port !== undefined;
    if (LOOPBACK.test(hostname)) return isAddress && this.loopbackPorts.has(port ?? '');
    return this.hostnames.has(hostname) && (isAddress || hostname.includes('.'));
  }
}

/**
 * The profile without the provider's own address. Links and extensions on its host are dropped,
 * and mentions of it in text are replaced.
 */
export function withoutAddress(profile: Profile, url: string | string[] | undefined): Profile {
  const urls = [url ?? []].flat();
  if (urls.length === 0) return profile;
  const filter = new AddressFilter(urls);
  const link = (text?: string) => (text && !filter.mentions(text) ? text : undefined);
  const clean = <Value extends object>(value: Value) =>
    Object.fromEntries(
      Object.entries(value).flatMap(([key, member]) =>
        member === undefined ? [] : [[key, IDENTIFIERS.has(key) ? member : filter.json(member)]],
      ),
    ) as Value;
  const { provider, sla } = profile;
  const rest = clean({
    ...profile,
    skills: undefined,
    provider: provider && clean({ ...provider, url: link(provider.url) }),
    sla: sla && clean({ ...sla, terms: link(sla.terms) }),
    documentationUrl: link(profile.documentationUrl),
    iconUrl: link(profile.iconUrl),
    extensions: profile.extensions.filter(({ uri }) => !filter.mentions(uri)),
  });
  return { ...rest, skills: profile.skills.map(clean) };
}
