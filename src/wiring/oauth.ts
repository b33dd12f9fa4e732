import { ConfigError } from '../errors.js';
import { handshakeRoutes } from '../http/api/handshake.js';
import { secretRoutes } from '../http/api/secrets.js';
import { exchangeRoute } from '../http/oauth/exchange.js';
import { introspectRoute } from '../http/oauth/introspect.js';
import { resourceMetadataRoutes, serverMetadataRoutes } from '../http/oauth/metadata.js';
import { revokeRoute } from '../http/oauth/revoke.js';
import { callerFromClaims } from '../identity/oidc.js';
import { DpopProofs } from '../tokens/dpop.js';
import { forgetHandshake, Handshakes } from '../tokens/handshake.js';
import type { Assembly, Feature } from './assembly.js';

const JWT = /^eyJ[\w-]+\.[\w-]+\.[\w-]*$/;

export const oauth: Feature = async (assembly) => {
  const { activity, cards, signer, vault } = assembly;
  assembly.routes.push(
    introspectRoute(assembly),
    exchangeRoute(assembly, new DpopProofs(assembly)),
    revokeRoute(assembly),
    ...serverMetadataRoutes(assembly.publicUrl),
    ...handshakeRoutes(assembly, new Handshakes(assembly, assembly)),
    ...secretRoutes(assembly),
  );
  activity.record(forgetHandshake);
  signer.onRotation(() => cards.resign());
  assembly.parts.push(vault.ring, signer.keys);
  await acceptIssuerTokens(assembly);
};

async function acceptIssuerTokens(assembly: Assembly): Promise<void> {
  const { oidcIssuer: issuer, oidcAudience: audience } = assembly.config;
  if (!issuer && !audience) return;
  if (!issuer || !audience) {
    throw new ConfigError('Set both LEGATE_OIDC_ISSUER and LEGATE_OIDC_AUDIENCE, or neither.');
  }
  if (!/^https?:$/.test(URL.parse(issuer)?.protocol ?? '') || issuer.includes('/.well-known/')) {
    throw new ConfigError(
      'LEGATE_OIDC_ISSUER must be the URL that its tokens give as "iss", such as https://login.example.com.',
    );
  }
  const { IssuerTokens } = await import('../identity/issuer-tokens.js');
  const fetch = assembly.outbound.fetchFor({ trusted: true });
  const tokens = new IssuerTokens(assembly, { issuer, audience, fetch });
  assembly.routes.push(...resourceMetadataRoutes(assembly.publicUrl, issuer));
  assembly.auth.addScheme((_, bearer) => {
    if (!bearer || !JWT.test(bearer)) return undefined;
    return tokens.verify(bearer).then((claims) => claims && callerFromClaims(assembly, claims));
  });
}
