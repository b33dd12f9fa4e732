import { LRUCache } from 'lru-cache';
import type { Configuration, CustomFetch } from 'openid-client';
import type { Outbound } from './outbound.js';
import { ProviderError, type Credentials } from './upstream.js';

export interface OAuthSettings {
  /** The issuer, or the URL of its metadata. */
  discoveryUrl: string;
  client: NonNullable<Credentials['oauth']>;
  trusted: boolean;
}

const TIMEOUT_SECONDS = 10;
const ASSUMED_LIFE_SECONDS = 300;
const RENEW_AHEAD_SECONDS = 30;

const sources = new WeakMap<Outbound, LRUCache<string, TokenSource>>();

/** The one source for these settings, so that a card refresh and the calls share a token. */
export function tokenSource(outbound: Outbound, settings: OAuthSettings): TokenSource {
  const known = sources.get(outbound) ?? new LRUCache<string, TokenSource>({ max: 10_000 });
  sources.set(outbound, known);
  const key = JSON.stringify(settings);
  const source = known.get(key) ?? new TokenSource(outbound, settings);
  known.set(key, source);
  return source;
}

/** Client-credentials tokens from a provider's own authorization server. */
export class TokenSource {
  readonly #outbound: Outbound;
  readonly #settings: OAuthSettings;
  #configuration: Configuration | undefined;
  #pending: Promise<string> | undefined;
  #renewAtMs = 0;
  #latest: string | undefined;
  #previous: string | undefined;

  constructor(outbound: Outbound, settings: OAuthSettings) {
    this.#outbound = outbound;
    this.#settings = settings;
  }

  /** The tokens that a provider might still quote in an error. */
  get recent(): string[] {
    return [this.#latest, this.#previous].filter((token) => token !== undefined);
  }

  async token(): Promise<string> {
    if (this.#latest && Date.now() < this.#renewAtMs) return this.#latest;
    this.#pending ??= this.#obtain().finally(() => {
      this.#pending = undefined;
    });
    return this.#pending;
  }

  /** Drops a token that the provider refused, unless it has been replaced already. */
  refused(token: string): void {
    if (token === this.#latest) this.#renewAtMs = 0;
  }

  async #obtain(): Promise<string> {
    const { clientCredentialsGrant } = await import('openid-client');
    const { scope, resource } = this.#settings.client;
    try {
      this.#configuration ??= await this.#discover();
      const parameters = { ...(scope && { scope }), ...(resource && { resource }) };
      const grant = await clientCredentialsGrant(this.#configuration, parameters);
      const lifeSeconds = grant.expires_in ?? ASSUMED_LIFE_SECONDS;
      const usableSeconds = Math.max(lifeSeconds / 2, lifeSeconds - RENEW_AHEAD_SECONDS);
      this.#renewAtMs = Date.now() + usableSeconds * 1000;
      this.#previous = this.#latest;
      this.#latest = grant.access_token;
      return grant.access_token;
    } catch (error) {
      this.#configuration = undefined;
      throw noToken(error);
    }
  }

  async #discover(): Promise<Configuration> {
    const openid = await import('openid-client');
    const { discoveryUrl, client, trusted } = this.#settings;
    const url = new URL(discoveryUrl);
    const execute = url.protocol === 'http:' ? [openid.allowInsecureRequests] : [];
    // The operator vouched for the server's origin, not for others that its metadata may name.
    const send: CustomFetch = (to, init) =>
      this.#outbound.fetchFor({ trusted: trusted && new URL(to).origin === url.origin })(to, init);
    const authenticate: ReturnType<typeof openid.None> = (server, ...request) => {
      const methods = server.token_endpoint_auth_methods_supported ?? ['client_secret_basic'];
      const method = methods.includes('client_secret_basic')
        ? openid.ClientSecretBasic
        : openid.ClientSecretPost;
      method(client.clientSecret)(server, ...request);
    };
    const discover = (algorithm: 'oidc' | 'oauth2') =>
      openid.discovery(url, client.clientId, undefined, authenticate, {
        algorithm,
        execute,
        timeout: TIMEOUT_SECONDS,
        [openid.customFetch]: send,
      });
    return discover('oidc').catch((error: unknown) => {
      if (transportFailure(error)) throw error;
      return discover('oauth2');
    });
  }
}

function transportFailure(error: unknown): ProviderError | undefined {
  if (error instanceof ProviderError) return error;
  return error instanceof Error ? transportFailure(error.cause) : undefined;
}

/** The library's error is not kept as a cause, since it may hold a response with a token in it. */
function noToken(error: unknown): ProviderError {
  const failure = transportFailure(error);
  const { error: oauthCode, code, status } = Object(error) as Record<string, unknown>;
  const explain = (reason: string) =>
    `The gateway got no token from the provider's authorization server: ${reason}.`;
  const unsent = true;

  if (failure?.code === 'address_not_allowed') {
    const reason = 'its address is neither public nor listed in LEGATE_EGRESS_ALLOW';
    return new ProviderError(failure.code, explain(reason), { unsent });
  }
  if (failure || code === 'OAUTH_TIMEOUT') {
    const message = explain('it could not be reached');
    return new ProviderError('provider_unreachable', message, { unsent, cause: failure });
  }
  let reason = 'its metadata or its answer is not valid OAuth';
  if (status === 401) reason = 'it refused the client id or secret';
  else if (typeof oauthCode === 'string' && /^[a-z_]{1,40}$/.test(oauthCode)) {
    reason = `it answered ${oauthCode}`;
  }
  return new ProviderError('provider_error', explain(reason), { unsent });
}
