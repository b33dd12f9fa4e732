import * as openid from 'openid-client';
import type { VerifiedClaims } from '../../identity/oidc.js';

const TIMEOUT_SECONDS = 5;

interface ClientSettings {
  issuer: string;
  clientId: string;
  clientSecret?: string;
  redirectUri: string;
  fetch: typeof fetch;
}

/** What a browser must bring back from the issuer for its code to count. */
export interface Challenge {
  verifier: string;
  state: string;
  nonce: string;
}

/** The console as a client of the operator's issuer: the code flow, with PKCE. */
export class IssuerClient {
  readonly #configuration: openid.Configuration;
  readonly #redirectUri: string;

  private constructor(configuration: openid.Configuration, redirectUri: string) {
    this.#configuration = configuration;
    this.#redirectUri = redirectUri;
  }

  static async discover(settings: ClientSettings): Promise<IssuerClient> {
    const url = new URL(settings.issuer);
    const options = {
      execute: [
        openid.enableNonRepudiationChecks,
        ...(url.protocol === 'http:' ? [openid.allowInsecureRequests] : []),
      ],
      timeout: TIMEOUT_SECONDS,
      [openid.customFetch]: settings.fetch,
    };
    const { clientId, clientSecret } = settings;
    const auth = clientSecret ? secretAuth(clientSecret) : openid.None();
    const configuration = await openid.discovery(url, clientId, undefined, auth, options);
    const { issuer } = configuration.serverMetadata();
    // The library overlooks a closing slash, but users are known by the exact text.
    if (issuer !== settings.issuer) throw new Error(`The issuer calls itself ${issuer}.`);
    return new IssuerClient(configuration, settings.redirectUri);
  }

  async begin(): Promise<{ url: string; challenge: Challenge }> {
    const challenge = {
      verifier: openid.randomPKCECodeVerifier(),
      state: openid.randomState(),
      nonce: openid.randomNonce(),
    };
    const { href } = openid.buildAuthorizationUrl(this.#configuration, {
      redirect_uri: this.#redirectUri,
      scope: 'openid profile email',
      code_challenge: await openid.calculatePKCECodeChallenge(challenge.verifier),
      code_challenge_method: 'S256',
      state: challenge.state,
      nonce: challenge.nonce,
    });
    return { url: href, challenge };
  }

  /** `answer` is the query with which the browser came back. */
  async finish(
    answer: URLSearchParams,
    challenge: Challenge,
    scopeClaim = 'scope',
  ): Promise<VerifiedClaims> {
    const url = new URL(`${this.#redirectUri}?${answer.toString()}`);
    const tokens = await openid.authorizationCodeGrant(this.#configuration, url, {
      pkceCodeVerifier: challenge.verifier,
      expectedState: challenge.state,
      expectedNonce: challenge.nonce,
      idTokenExpected: true,
    });
    const claims = tokens.claims() as VerifiedClaims;
    // Many issuers give a person's name only here. Without it, the user is named by the subject.
    const profile = await openid
      .fetchUserInfo(this.#configuration, tokens.access_token, claims.sub)
      .catch((error: unknown) => {
        // A claim of the operator's own may be only here too, and losing it would widen the session.
        if (scopeClaim !== 'scope' && !(scopeClaim in claims)) throw error;
        return {};
      });
    return { ...profile, ...claims };
  }
}

/** HTTP Basic is the default of OpenID Connect, and some issuers take only a form field. */
function secretAuth(secret: string): openid.ClientAuth {
  return (server, ...request) => {
    const methods = server.token_endpoint_auth_methods_supported;
    const isBasic = methods?.includes('client_secret_basic') ?? true;
    const auth = isBasic ? openid.ClientSecretBasic(secret) : openid.ClientSecretPost(secret);
    return auth(server, ...request);
  };
}
