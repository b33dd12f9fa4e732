import { escape } from 'node:querystring';
import type { Target } from './upstream.js';

const MASK = '[redacted]';
const MAX_LENGTH = 2000;
/** Masking a header value such as "1" or "on" would garble the text and protect nothing. */
const MIN_SECRET_LENGTH = 4;
const GATEWAY_TOKEN = /(?:est|wusu|wusel)_[\w-]{20,}/g;
const IPV4_ADDRESS = /\b\d{1,3}(?:\.\d{1,3}){3}(?::\d{1,5})?\b/g;

/**
 * Makes a provider's error text fit for a caller: it masks the target's addresses and secrets, any
 * IPv4 address, and any token or key of the gateway's, and cuts the text to a readable length.
 */
export function redact(text: string, target: Target, moreSecrets: string[] = []): string {
  const urls = [target.address.url, target.discoveryUrl].flatMap(
    (url) => URL.parse(url ?? '') ?? [],
  );
  const secrets = [...secretsOf(target), ...urls.flatMap(secretsInUrl), ...moreSecrets]
    .filter((secret) => secret.length >= MIN_SECRET_LENGTH)
    .flatMap(spellings)
    .toSorted((a, b) => b.length - a.length);

  let safe = text;
  for (const secret of secrets) safe = safe.replaceAll(secret, MASK);
  for (const url of urls) safe = safe.replace(addressPattern(url), MASK);
  safe = safe.replace(GATEWAY_TOKEN, MASK).replace(IPV4_ADDRESS, MASK);
  return safe.length > MAX_LENGTH ? `${safe.slice(0, MAX_LENGTH)}…` : safe;
}

function secretsOf({ credentials }: Target): string[] {
  const values = Object.values(credentials?.headers ?? {});
  const withoutScheme = values.map((value) => value.slice(value.indexOf(' ') + 1));
  return [...values, ...withoutScheme, credentials?.oauth?.clientSecret ?? ''];
}

function secretsInUrl(url: URL): string[] {
  return [url.password, url.search.slice(1), ...url.searchParams.values()];
}

function spellings(secret: string): string[] {
  return [secret, JSON.stringify(secret).slice(1, -1), escape(Buffer.from(secret).toString())];
}

/** A URL on the host, or the bare host, but not a longer word that happens to contain it. */
function addressPattern({ hostname }: URL): RegExp {
  const host = hostname.replace(/[^\w]/g, '\\$&');
  return new RegExp(`(?:https?://)?(?<![\\w-])${host}(?![\\w-])(?::\\d+)?(?:/[^\\s"'<>]*)?`, 'gi');
}
