import { isObject } from '../../json.js';
import { isEventStream, type OutboundResponse } from '../exchange.js';
import { ProviderError } from '../upstream.js';
import { httpError, isRefusal } from './failures.js';
import { PROBE_TIMEOUT_MS } from './probe.js';
import type { Provider } from './transport.js';

export interface FoundCard {
  card: Record<string, unknown>;
  url: URL;
}

const WELL_KNOWN = ['/.well-known/agent-card.json', '/.well-known/agent.json'];
const CARD_PATH = /\/\.well-known\/[^/]*$|\/[^/]*\.json$/;
const CARD_FIELDS = ['url', 'supportedInterfaces', 'supported_interfaces', 'skills'];

export function isCardUrl(url: URL): boolean {
  return CARD_PATH.test(url.pathname);
}

/** The path under which an agent lives, without a closing slash, given its own or its card's URL. */
export function basePath(url: URL): string {
  return url.pathname.replace(CARD_PATH, '').replace(/\/$/, '');
}

/** Setting the path, unlike resolving it, cannot leave the origin. The query is kept. */
export function withPath(url: URL, path: string): URL {
  const result = new URL(url);
  result.pathname = path;
  return result;
}

export function requestCard(
  url: URL | string,
  { client }: Provider,
  signal?: AbortSignal,
): Promise<OutboundResponse> {
  return client.request(url, {
    headers: { accept: 'application/json', 'a2a-version': '1.0' },
    sizeLimit: 'maxManifestBytes',
    timeoutMs: PROBE_TIMEOUT_MS,
    signal,
  });
}

/**
 * Looks for the card under the registered path, its parent and the origin. When the provider serves
 * none, the result is the error that best says why. It throws when the provider is down.
 */
export async function findCard(
  registered: URL,
  provider: Provider,
): Promise<FoundCard | ProviderError> {
  let reason: ProviderError | undefined;
  for (const path of cardPaths(registered)) {
    const url = withPath(registered, path);
    const response = await requestCard(url, provider);
    const { status } = response;
    if (status === 200 && !isEventStream(response)) {
      const card = await response.json().catch(ignoreUnlessCutOff);
      if (isCard(card)) return { card, url };
      continue;
    }
    response.discard();
    // Going on after a passing fault could find the card of another agent on the same origin.
    const failing = status === 429 || (status >= 500 && status !== 501);
    if (failing && CARD_PATH.test(path)) throw httpError(response);
    const redirect = status >= 300 && status < 400;
    if (isRefusal(status) || (redirect && CARD_PATH.test(path))) reason ??= httpError(response);
  }
  return (
    reason ??
    new ProviderError(
      'provider_invalid_response',
      'The provider serves no agent card, under the given path or at its origin.',
    )
  );
}

function cardPaths(registered: URL): Set<string> {
  const { pathname } = registered;
  const underPath = WELL_KNOWN.map((name) => basePath(registered) + name);
  if (isCardUrl(registered)) return new Set([pathname, ...underPath]);
  if (pathname === '/') return new Set(WELL_KNOWN);
  const parent = basePath(registered).replace(/\/[^/]*$/, '');
  const underParent = WELL_KNOWN.map((name) => parent + name);
  return new Set([...underPath, pathname, ...underParent, ...WELL_KNOWN]);
}

/** A web page in the card's place is no card, but a card that is too large or cut off is a fault. */
function ignoreUnlessCutOff(error: ProviderError): undefined {
  if (error.code !== 'provider_invalid_response' || error.details.limit) throw error;
}

function isCard(value: unknown): value is Record<string, unknown> {
  return isObject(value) && 'name' in value && CARD_FIELDS.some((field) => field in value);
}
