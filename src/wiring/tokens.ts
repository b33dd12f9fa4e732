import { Calls } from '../broker/calls.js';
import { DpopKey } from '../client/dpop.js';
import type { Foundation, TokenParts } from '../core.js';
import type { Catalogue } from '../registry/catalogue.js';
import { CardSigner } from '../secrets/signer.js';
import { DpopProofs } from '../tokens/dpop.js';
import { TokenInspector } from '../tokens/inspector.js';
import { Introspection } from '../tokens/introspection.js';
import { TokenIssuer } from '../tokens/issuer.js';

export async function wireTokens(base: Foundation, catalogue: Catalogue): Promise<TokenParts> {
  await base.vault.unlock(base);
  const inspector = new TokenInspector(base, base);
  return {
    signer: await CardSigner.open(base, base.vault),
    inspector,
    introspection: new Introspection({ inspector, proofs: new DpopProofs(base) }),
    issuer: new TokenIssuer(base, { journal: base.journal, catalogue, inspector }),
    calls: new Calls(base, await DpopKey.generate()),
  };
}
