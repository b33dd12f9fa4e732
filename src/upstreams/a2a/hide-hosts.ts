import { isObject } from '../../json.js';
import type { Profile } from '../../manifests/profile.js';

const URL_IN_TEXT = /\b[a-z]{2,5}:\/\/[^\s"'<>)]+/gi;
const LINK_FIELDS = new Set(['url', 'documentationUrl', 'iconUrl']);
/** Clients must repeat these exactly, whatever they look like. */
const IDENTIFIER_FIELDS = new Set(['uri', 'id']);

/** Removes the links to a provider's own hosts from what its card says, since that is published. */
export function hideHosts<Part extends Partial<Profile>>(part: Part, urls: string[]): Part {
  const own = urls.flatMap((url) => URL.parse(url) ?? []).filter((url) => url.hostname !== '');
  const isOwn = (url: string) => own.some(({ hostname }) => URL.parse(url)?.hostname === hostname);
  const withPort = own.filter((url) => url.port !== '').map((url) => url.host);

  const hide = (value: unknown, field = ''): unknown => {
    if (Array.isArray(value)) return value.map((item) => hide(item));
    if (isObject(value)) {
      const fields = Object.entries(value).map(([name, inner]) => [name, hide(inner, name)]);
      return Object.fromEntries(fields.filter(([, inner]) => inner !== undefined));
    }
    if (typeof value !== 'string' || IDENTIFIER_FIELDS.has(field)) return value;
    if (LINK_FIELDS.has(field) && isOwn(value)) return undefined;
    const text = value.replace(URL_IN_TEXT, (url) => (isOwn(url) ? '[redacted]' : url));
    return withPort.reduce((rest, host) => rest.replaceAll(host, '[redacted]'), text);
  };
  return hide(part) as Part;
}
