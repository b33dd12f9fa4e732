import { Calls } from '../broker/calls.js';
import type { Foundation, TokenParts } from '../core.js';
import type { Catalogue } from '../registry/catalogue.js';
import { CardSigner } from '../secrets/signer.js';
import { TokenInspector } from '../tokens/inspector.js';
import { Introspection } from '../tokens/introspection.js';
import { TokenIssuer } from '../tokens/issuer.js';

export async function wireTokens(base: Foundation, catalogue: Catalogue): Promise<TokenParts> {
  const inspector = new TokenInspector(base, base);
  return {
    signer: await CardSigner.open(base.store, base.vault),
    inspector,
    introspection: new Introspection({ inspector }),
    issuer: new TokenIssuer(base, { journal: base.journal, catalogue, inspector }),
    calls: new Calls(base),
  };
}
