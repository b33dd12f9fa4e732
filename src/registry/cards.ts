import type { AgentExtension, Dialect } from '../a2a/model.js';
import { digest } from '../digest.js';
import { buildCard } from '../manifests/card.js';
import type { Profile } from '../manifests/profile.js';
import { logFailure } from '../periodic.js';
import type { CardSigner } from '../secrets/signer.js';
import type { Services } from '../services.js';
import type { Agent } from './agent.js';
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
  gatewayProfile: Profile;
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

/** No agent has this id. */
const GATEWAY = '';

export function agentUrl(publicUrl: string, id: string): string {
  return `${publicUrl}/agents/${id}/`;
}

/** Keeps every card signed ahead of the requests for it. */
export class Cards {
  readonly #services: Services;
  readonly #catalogue: Catalogue;
  readonly #signer: CardSigner;
  readonly #settings: CardSettings;
  readonly #signed = new Map<string, { revision: number; cards: Promise<SignedCard>[] }>();
  readonly #backlog = new Set<string>();
  #changedAt: number;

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
    this.#enqueue(GATEWAY);
    parts.catalogue.onChange((id, agent) => (agent ? this.#enqueue(id) : this.#signed.delete(id)));
  }

  /** An agent's card, or without an agent the gateway's own. */
  get(agent: Agent | undefined, variant: CardVariant): Promise<SignedCard> {
    const id = agent?.id ?? GATEWAY;
    const revision = agent?.revision ?? 0;
    let entry = this.#signed.get(id);
    if (!entry || entry.revision < revision) {
      entry = { revision, cards: [] };
      this.#signed.set(id, entry);
    }
    const position = (variant.dialect === '1.0' ? 1 : 0) + (variant.extended ? 2 : 0);
    return (entry.cards[position] ??= this.#sign(agent, variant));
  }

  /** Signs all cards anew, as a change of the signing key requires. */
  resign(): void {
    this.#changedAt = this.#services.now();
    this.#signed.clear();
    this.#enqueue(GATEWAY);
    for (const { id } of this.#catalogue.all()) this.#enqueue(id);
  }

  #enqueue(id: string): void {
    const isIdle = this.#backlog.size === 0;
    this.#backlog.add(id);
    if (isIdle) void this.#workOff();
  }

  async #workOff(): Promise<void> {
    for (const id of this.#backlog) {
      await new Promise(setImmediate);
      const agent = this.#catalogue.peek(id);
      if (agent || id === GATEWAY) {
        await Promise.all(VARIANTS.map((variant) => this.get(agent, variant))).catch(
          (error: unknown) => logFailure(this.#services.logger, 'card signing', error),
        );
      }
      this.#backlog.delete(id);
      if (this.#catalogue.peek(id) !== agent) this.#backlog.add(id);
    }
  }

  async #sign(agent: Agent | undefined, variant: CardVariant): Promise<SignedCard> {
    const { publicUrl, gatewayProfile, gatewayExtensions, openIdConnectUrl } = this.#settings;
    const card = buildCard(agent?.profile ?? gatewayProfile, {
      ...variant,
      url: agent ? agentUrl(publicUrl, agent.id) : `${publicUrl}/a2a`,
      bindings: ['JSONRPC', 'HTTP+JSON'],
      pushNotifications: true,
      openIdConnectUrl,
      extensions: agent ? undefined : gatewayExtensions,
      reachable: agent?.hasAddress,
      requiredScopes: agent?.executionAuth.requiredScopes,
    });
    const { kid, signed } = await this.#signer.sign(card, `${publicUrl}/.well-known/jwks.json`);
    return {
      json: JSON.stringify(signed),
      // Weak, because each replica's signature has other bytes.
      etag: `W/"${digest(kid + JSON.stringify(card)).slice(0, 27)}"`,
      modifiedAt: Math.max(this.#changedAt, agent?.updatedAt ?? 0),
    };
  }
}
