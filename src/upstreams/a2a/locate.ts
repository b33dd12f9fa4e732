import type { Dialect } from '../../a2a/model.js';
import { ProviderError } from '../upstream.js';
import { basePath, isCardUrl, withPath, type FoundCard } from './find-card.js';
import { listedInterfaces, usableInterfaces, type Interface } from './link.js';
import { probeInterface } from './probe.js';
import type { Provider } from './transport.js';

export interface Located {
  via: Interface;
  /** False when the provider neither said so in its card nor answered a probe there. */
  confirmed: boolean;
}

/** How a gateway publishes an agent. A card with such a URL may describe the way in, not the agent. */
const GATEWAY_PATH = /\/agents\/[^/]+\/?$/;
const MAX_TAIL_SEGMENTS = 4;

/** Picks the interface to call. Whatever the card claims, it is on the registered origin. */
export async function locateByCard(
  registered: URL,
  found: FoundCard,
  provider: Provider,
): Promise<Located> {
  const base = basePath(registered);
  const offered = usableInterfaces(found.card).map((via) => ({
    via,
    claimed: URL.parse(via.url, found.url.href) ?? registered,
  }));
  const best = offered.find(({ claimed }) => isUnder(claimed.pathname, base)) ?? offered[0];
  if (!best) {
    if (listedInterfaces(found.card).length === 0) return locateByProbe(registered, {}, provider);
    const message = "The provider's card offers neither JSON-RPC nor HTTP+JSON for A2A 1.0 or 0.3.";
    throw new ProviderError('provider_invalid_response', message);
  }

  const { via, claimed } = best;
  const at = (path: string): Interface => {
    const url = withPath(registered, path);
    url.search ||= claimed.search;
    return { ...via, url: url.href };
  };
  const path = claimed.pathname;
  const doubtful = GATEWAY_PATH.test(path) && basePath(claimed) !== base;
  const plausible = isUnder(path, base) && !doubtful;
  if (plausible && claimed.origin === registered.origin) return { via: at(path), confirmed: true };

  // The card names a proxy, a gateway or the inside of a container, so its path may not hold here.
  const own = ownPaths(registered);
  const mounted = tails(path).map((tail) => base + tail);
  let paths = [...mounted, ...own, path];
  if (plausible) paths = [path, ...mounted, ...own];
  else if (doubtful || basePath(found.url) !== base) paths = [...own, ...mounted, path];
  else if (claimed.origin === registered.origin) paths = [path, ...mounted, ...own];
  return firstThatSpeaks([...new Set(paths)].map(at), provider);
}

/** For a provider without a card. A2A takes a peer that states no version for 0.3, and so does this. */
export function locateByProbe(
  registered: URL,
  { declared }: { declared?: Dialect },
  provider: Provider,
): Promise<Located> {
  const dialects: Dialect[] = declared === '0.3' ? ['0.3', '1.0'] : ['1.0', '0.3'];
  const candidates = (['JSONRPC', 'HTTP+JSON'] as const).flatMap((binding) =>
    ownPaths(registered).flatMap((path) =>
      dialects.map((dialect) => ({ url: withPath(registered, path).href, binding, dialect })),
    ),
  );
  return firstThatSpeaks(candidates, provider).then(({ via, confirmed }) => ({
    via: confirmed ? via : { ...via, dialect: declared ?? '0.3' },
    confirmed,
  }));
}

async function firstThatSpeaks(candidates: Interface[], provider: Provider): Promise<Located> {
  let guarded: Interface | undefined;
  for (const via of candidates) {
    const finding = await probeInterface(via, provider);
    if (finding === 'speaks') return { via, confirmed: true };
    if (finding === 'guarded') guarded ??= via;
  }
  return { via: guarded ?? (candidates[0] as Interface), confirmed: false };
}

/** The registered path as an endpoint. Some servers redirect for the sake of a closing slash. */
function ownPaths(registered: URL): string[] {
  const base = basePath(registered);
  const given = isCardUrl(registered) ? [] : [registered.pathname];
  return [...new Set([...given, base || '/', `${base}/`])];
}

/** For /a/b/c: /a/b/c, /b/c and /c. */
function tails(path: string): string[] {
  const segments = path.split('/').slice(1).slice(-MAX_TAIL_SEGMENTS);
  return segments.map((_, index) => `/${segments.slice(index).join('/')}`);
}

function isUnder(path: string, base: string): boolean {
  return path === base || path.startsWith(`${base}/`);
}
