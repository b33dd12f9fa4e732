import { LegateError } from '../errors.js';
import { sameJson } from '../json.js';
import { urlsOf } from '../manifests/address.js';
import type { Profile } from '../manifests/profile.js';
import { withoutAddress } from '../manifests/without-address.js';
import type { Outbound } from '../upstreams/outbound.js';
import { ProviderError } from '../upstreams/upstream.js';
import { haveSameOrigins, isDiallable } from './address.js';
import type { Offer } from './agent.js';
import type { Save } from './agent-store.js';
import type { Connectors } from './connectors.js';
import {
  draftOf,
  targetOf,
  visibilityOf,
  type Definition,
  type Draft,
  type Edit,
} from './draft.js';

export interface Edited extends Pick<Save, 'agent' | 'connection' | 'source'> {
  warnings: string[];
}

export interface EditOptions extends Edit {
  /** Absent for a new agent whose id is to come from its profile. */
  id?: string;
  ownerId: string;
}

const PROBE_TIMEOUT_MS = 10_000;

/** Turns an edit into the agent to save, asking the live provider where that is needed. */
export class AgentEditor {
  readonly #outbound: Outbound;
  readonly #connectors: Connectors;

  constructor(parts: { outbound: Outbound; connectors: Connectors }) {
    this.#outbound = parts.outbound;
    this.#connectors = parts.connectors;
  }

  async edit(previous: Definition | undefined, options: EditOptions): Promise<Edited> {
    const draft = draftOf(previous, options);
    const { connection } = draft;
    const { address } = connection;
    const before = previous?.agent;
    if (isDiallable(address) && connection.link === undefined) {
      await this.#assertAllowed(draft);
      // A file must not hold up the start, so its provider is discovered in the background.
      if (options.by !== 'file') await this.#tryToDiscover(draft, options.id, before?.profile);
    }
    if (!draft.profile) {
      throw new LegateError('invalid_request', 'An agent needs a manifest, a url, or both.');
    }

    const id = options.id ?? draft.profile.slug;
    const edited = assemble(previous, { ...draft, profile: draft.profile }, { ...options, id });
    const byOperator = options.by !== 'owner';
    // An approval is of what the operator saw, so it does not cover the owner's later changes.
    edited.agent.approved = previous
      ? previous.agent.approved &&
        (byOperator || (isSameOffer(previous, edited) && haveSameSkills(previous, edited)))
      : byOperator;
    return edited;
  }

  /** The agent as its provider describes it now. Throws if the provider cannot be asked. */
  async rediscover(previous: Definition): Promise<Edited> {
    const { agent, connection, source } = previous;
    const draft: Draft = {
      connection: { ...connection },
      source: { ...source },
      profile: agent.profile,
      warnings: [],
    };
    const profile = await this.#discover(draft, { id: agent.id, fromFile: Boolean(agent.file) });
    const edited = assemble(previous, { ...draft, profile }, agent);
    return { ...edited, agent: { ...edited.agent, visibility: agent.visibility } };
  }

  /** A plain service describes nothing, so discovering it does not show that it is up. */
  async probe({ agent, connection }: Definition): Promise<void> {
    if (agent.protocol !== 'http') return;
    const target = targetOf({ ...agent, fromFile: Boolean(agent.file) }, connection);
    const found = { profile: agent.profile, link: connection.link };
    const upstream = (await this.#connectors.get(agent.protocol)).connect(target, found, () => {});
    try {
      await upstream.probe?.(AbortSignal.timeout(PROBE_TIMEOUT_MS));
    } finally {
      await upstream.close();
    }
  }

  async #assertAllowed({ connection, source }: Draft): Promise<void> {
    const { discoveryUrl } = source.settings.executionAuth ?? {};
    const urls = [...urlsOf(connection.address), ...(discoveryUrl ? [discoveryUrl] : [])];
    await Promise.all(urls.map((url) => this.#outbound.assertAllowed(url, connection.trusted)));
  }

  /** An agent that is described some other way may be registered while its provider is down. */
  async #tryToDiscover(draft: Draft, id: string | undefined, known: Profile | undefined) {
    try {
      draft.profile = await this.#discover(draft, { id: id ?? 'new agent', fromFile: false });
    } catch (error) {
      draft.profile ??= known;
      if (!draft.profile || !(error instanceof ProviderError)) throw error;
      draft.warnings.push(`${error.message} The gateway will keep trying to reach it.`);
    }
  }

  async #discover(draft: Draft, agent: { id: string; fromFile: boolean }): Promise<Profile> {
    const { connection, source } = draft;
    const target = targetOf({ ...agent, executionAuth: source.settings.executionAuth }, connection);
    const connector = await this.#connectors.get(connection.address.protocol);
    const found = await connector.discover(target, source.declared?.profile);
    draft.warnings.push(...found.warnings);
    connection.link = found.link ?? null;
    if (!source.declared) source.document = found.document;
    return found.profile;
  }
}

/** Whether an edit leaves what is offered, and where, as it was. */
export function isSameOffer(previous: Definition, { source, connection }: Edited): boolean {
  return (
    sameJson(previous.source.document, source.document) &&
    sameJson(previous.connection.address, connection.address)
  );
}

/** A provider's own list of tools can change the skills under a manifest that stays the same. */
export function haveSameSkills(previous: Definition, edited: Edited): boolean {
  const idsOf = ({ agent }: Definition | Edited) => agent.profile.skills.map(({ id }) => id);
  return sameJson(idsOf(previous), idsOf(edited));
}

/** The agent with an offer that was made earlier, under the settings that it has now. */
export function withOffer(live: Definition, offer: Offer): Edited {
  const { address, link } = offer.connection;
  const { url, protocol } = offer.source.settings;
  const connection = haveSameOrigins(address, live.connection.address)
    ? { ...live.connection, address, link }
    : offer.connection;
  const source = { ...offer.source, settings: { ...live.source.settings, url, protocol } };
  return assemble(live, { ...offer, connection, source, warnings: [] }, live.agent);
}

function assemble(
  previous: Definition | undefined,
  draft: Draft & { profile: Profile },
  { id, ownerId }: { id: string; ownerId: string },
): Edited {
  const { source, connection, profile, warnings } = draft;
  const { address } = connection;
  const before = previous?.agent;
  const isNewManifest = !sameJson(previous?.source.document, source.document);
  const isSameConnection = previous && sameJson(previous.connection, connection);
  return {
    agent: {
      approved: false,
      ...before,
      id,
      ownerId,
      profile: withoutAddress(profile, urlsOf(address)),
      manifestRevision: (before?.manifestRevision ?? 0) + (isNewManifest ? 1 : 0),
      signedBy: source.declared?.signedBy,
      protocol: address.protocol,
      visibility: visibilityOf(draft, profile, before?.file ? undefined : before?.visibility),
      allowedCallers: source.settings.allowedCallers ?? [],
      executionAuth: { mode: 'none', ...source.settings.executionAuth },
      hasAddress: isDiallable(address),
      linked: connection.link !== undefined,
    },
    connection: isSameConnection ? previous.connection : connection,
    source,
    warnings,
  };
}
