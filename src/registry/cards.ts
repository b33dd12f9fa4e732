import { readFile } from 'node:fs/promises';
import { LRUCache } from 'lru-cache';
import type { AgentExtension, Dialect } from '../a2a/model.js';
import { digest } from '../digest.js';
import { buildCard } from '../manifests/card.js';
import type { Profile } from '../manifests/profile.js';
import { PACKAGE_ROOT } from '../package-root.js';
import type { CardSigner } from '../secrets/signer.js';
import type { Services } from '../services.js';
import type { Agent } from './agent.js';
import { Backlog } from './backlog.js';
import type { Catalogue } from './catalogue.js';

export interface SignedCard {
  json: string;
  /** Of the card's content and its key, so that it is the same on every replica. */
  etag: string;
  modifiedAt: number;
}

export interface CardVariant {
  dialect: Dialect;
  extended: boolean;
}

export interface CardSettings {
  publicUrl: string;
  gatewayExtensions: AgentExtension[];
  /** The OIDC issuer's discovery document, when callers may present its tokens. */
  openIdConnectUrl?: string;
}

const VARIANTS: CardVariant[] = [
  { dialect: '0.3', extended: false },
  { dialect: '1.0', extended: false },
  { dialect: '0.3', extended: true },
  { dialect: '1.0', extended: true },
];

const MAX_CACHED_CHARACTERS = 2_000_000;

export function agentUrl(publicUrl: string, id: string): string {
  return `${publicUrl}/agents/${id}/`;
}

/** What it takes to serve a card without signing it again. */
interface Seal {
  /** The JWS's protected header. */
  header: string;
  signature: string;
  etag: string;
}

/**
 * Signs every agent's cards ahead of the requests for them. Only the signatures of all are kept,
 * since a card is cheap to build again; the text is kept for those in recent use.
 */
export class Cards {
  readonly #services: Services;
  readonly #signer: CardSigner;
  readonly #settings: CardSettings;
  readonly #catalogue: Catalogue;
  /** An agent's record never changes, so a change of the agent leaves its old cards behind. */
  #seals = new WeakMap<object, Promise<Seal>[]>();
  readonly #texts = new LRUCache<Promise<Seal>, SignedCard>({
    maxSize: MAX_CACHED_CHARACTERS,
    sizeCalculation: ({ json }) => json.length,
  });
  readonly #backlog: Backlog;
  /** Read when it is first asked for, so that a start loads no YAML parser. */
  #gatewayProfile: Promise<Profile> | undefined;
  #changedAt: number;
  /** The same for every card under one key, and so kept once. */
  #header = '';

  constructor(
    services: Services,
    parts: { catalogue: Catalogue; signer: CardSigner },
    settings: CardSettings,
  ) {
    this.#services = services;
    this.#catalogue = parts.catalogue;
    this.#signer = parts.signer;
    this.#settings = settings;
    this.#changedAt = services.now();
    this.#backlog = new Backlog({ name: 'card signing', logger: services.logger }, async (id) => {
      const agent = parts.catalogue.peek(id);
      if (agent) await Promise.all(VARIANTS.map((variant) => this.#seal(agent, variant)));
    });
    parts.catalogue.onChange((id) => this.#backlog.add(id));
  }

  /** An agent's card, or without an agent the gateway's own. */
  async get(agent: Agent | undefined, variant: CardVariant): Promise<SignedCard> {
    const seal = this.#seal(agent, variant);
    const cached = this.#texts.get(seal);
    if (cached) return cached;
    const { header, signature, etag } = await seal;
    const signatures = [{ protected: header, signature }];
    const card = {
      json: JSON.stringify({ ...(await this.#build(agent, variant)), signatures }),
      etag,
      modifiedAt: Math.max(this.#changedAt, agent?.updatedAt ?? 0),
    };
    this.#texts.set(seal, card);
    return card;
  }

  /** Signs all cards anew, as a change of the signing key requires. */
  resign(): void {
    this.#changedAt = this.#services.now();
    this.#seals = new WeakMap();
    for (const { id } of this.#catalogue.all()) this.#backlog.add(id);
  }

  /** Resolves once every agent's cards have been signed. */
  settled(): Promise<void> {
    return this.#backlog.settled();
  }

  stop(): void {
    this.#backlog.stop();
  }

  #seal(agent: Agent | undefined, variant: CardVariant): Promise<Seal> {
    const subject = agent ?? this.#settings;
    const seals = this.#seals.get(subject) ?? [];
    this.#seals.set(subject, seals);
    const position = (variant.dialect === '1.0' ? 1 : 0) + (variant.extended ? 2 : 0);
    return (seals[position] ??= this.#build(agent, variant).then((card) => this.#sign(card)));
  }

  async #build(agent: Agent | undefined, variant: CardVariant): Promise<object> {
    const { publicUrl, gatewayExtensions, openIdConnectUrl } = this.#settings;
    const profile = agent?.profile ?? (await (this.#gatewayProfile ??= readGatewayProfile()));
    return buildCard(profile, {
      ...variant,
      url: agent ? agentUrl(publicUrl, agent.id) : `${publicUrl}/a2a`,
      bindings: ['JSONRPC', 'HTTP+JSON'],
      pushNotifications: true,
      openIdConnectUrl,
      extensions: agent ? undefined : gatewayExtensions,
      reachable: agent?.hasAddress,
      requiredScopes: agent?.executionAuth.requiredScopes,
    });
  }

  async #sign(card: object): Promise<Seal> {
    const jwksUrl = `${this.#settings.publicUrl}/.well-known/jwks.json`;
    const { kid, signed } = await this.#signer.sign(card, jwksUrl);
    const [jws] = (signed as { signatures: [{ protected: string; signature: string }] }).signatures;
    if (jws.protected !== this.#header) this.#header = jws.protected;
    return {
      header: this.#header,
      signature: jws.signature,
      // Weak, because each replica's signature has other bytes.
      etag: `W/"${digest(kid + JSON.stringify(card)).slice(0, 27)}"`,
    };
  }
}

async function readGatewayProfile(): Promise<Profile> {
  const { requireManifest } = await import('../manifests/read.js');
  const text = await readFile(new URL('agent-card/gateway.yaml', PACKAGE_ROOT));
  return requireManifest(text, { knownValid: true }).manifest.profile;
}
