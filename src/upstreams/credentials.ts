import { X509Certificate } from 'node:crypto';
import { validateHeaderName, validateHeaderValue } from 'node:http';
import { merged } from '../merged.js';
import { invalidField } from '../validation.js';
import type { OutboundResponse } from './exchange.js';
import { tokenSource, type TokenSource } from './oauth.js';
import { httpUrl, secureContextFor, type Outbound, type RequestOptions } from './outbound.js';
import { redact } from './redact.js';
import { ProviderError, type Credentials, type Target } from './upstream.js';

/** The HTTP client sets these itself. */
const RESERVED_HEADER =
  /^(host|connection|keep-alive|upgrade|expect|te|transfer-encoding|content-length)$/i;

/**
 * The outbound client as one provider's connector uses it. Stored credentials, the client
 * certificate and the right to a private address apply to the registered origin and to no other.
 */
export class ProviderClient {
  readonly #target: Target;
  readonly #outbound: Outbound;
  readonly #origin: string | undefined;
  readonly #stored: Record<string, string>;
  readonly #tokens: TokenSource | undefined;

  constructor(target: Target, outbound: Outbound) {
    const { address, credentials, discoveryUrl, trusted } = target;
    this.#target = target;
    this.#outbound = outbound;
    this.#origin = URL.parse(address.url ?? '')?.origin;
    this.#stored = addHeaders({}, credentials?.headers);
    if (discoveryUrl && credentials?.oauth) {
      this.#tokens = tokenSource(outbound, { discoveryUrl, client: credentials.oauth, trusted });
    }
  }

  /** The given headers win over stored ones. An OAuth token that gets a 401 is renewed once. */
  async request(to: string | URL, options: RequestOptions = {}): Promise<OutboundResponse> {
    const url = httpUrl(to);
    if (url.origin !== this.#origin) {
      return this.#outbound.request(url, { ...options, trusted: false });
    }
    if (!this.#target.discoveryUrl) return this.#send(url, options);
    if (!this.#tokens) {
      const message = 'The agent uses external_oauth, but has no credentials.oauth.';
      throw new ProviderError('provider_error', message, { unsent: true });
    }
    const token = await this.#tokens.token();
    const response = await this.#send(url, options, token);
    if (response.status !== 401) return response;
    // The provider turned the request away at the door, so sending it again runs nothing twice.
    response.discard();
    this.#tokens.refused(token);
    return this.#send(url, options, await this.#tokens.token());
  }

  /** Makes text from this provider's errors fit to show to a caller. */
  redact(text: string): string {
    return redact(text, this.#target, this.#tokens?.recent);
  }

  #send(url: URL, options: RequestOptions, token?: string): Promise<OutboundResponse> {
    const { trusted, credentials } = this.#target;
    const headers = addHeaders(addHeaders({}, this.#stored), options.headers);
    if (token) headers.authorization = `Bearer ${token}`;
    return this.#outbound.request(
      url,
      merged(options, { headers, trusted, tls: credentials?.tls }),
    );
  }
}

function addHeaders(
  headers: Record<string, string>,
  more: Record<string, string> = {},
): Record<string, string> {
  for (const [name, value] of Object.entries(more)) headers[name.toLowerCase()] = value;
  return headers;
}

/** Refuses credentials that could never be presented, naming the field and never its value. */
export function checkCredentials({ headers = {}, tls }: Credentials = {}): void {
  for (const [name, value] of Object.entries(headers)) {
    const sendable = succeeds(() => {
      validateHeaderName(name);
      validateHeaderValue(name, value);
    });
    if (!sendable)
      throw invalidField('credentials.headers', 'holds a name or a value that HTTP cannot carry');
    if (RESERVED_HEADER.test(name))
      throw invalidField('credentials.headers', `may not set ${name}`);
  }
  if (!tls) return;
  if (!tls.cert !== !tls.key)
    throw invalidField('credentials.tls', 'needs both cert and key, or neither');
  if (!succeeds(() => secureContextFor(tls))) {
    throw invalidField(
      'credentials.tls',
      'must hold a PEM certificate and its unencrypted PEM key',
    );
  }
  const { ca } = tls;
  if (ca && !succeeds(() => new X509Certificate(ca))) {
    throw invalidField('credentials.tls.ca', 'is not a PEM certificate');
  }
}

function succeeds(attempt: () => unknown): boolean {
  try {
    attempt();
    return true;
  } catch {
    return false;
  }
}
