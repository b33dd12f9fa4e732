import { LegateError } from '../errors.js';
import { sameJson } from '../json.js';
import { withoutAddress } from '../manifests/read.js';
import type { Profile } from '../manifests/profile.js';
import type { Outbound } from '../upstreams/outbound.js';
import { ProviderError } from '../upstreams/upstream.js';
import { isDiallable, urlsOf } from './address.js';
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
    const { connection, source } = draft;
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

    const shared = resultOf(previous, draft, draft.profile);
    const isSameOffer =
      shared.agent.manifestRevision === before?.manifestRevision &&
      sameJson(previous?.connection.address, address);
    const byOperator = options.by !== 'owner';
    const agent: Edited['agent'] = {
      ...before,
      ...shared.agent,
      id: options.id ?? draft.profile.slug,
      ownerId: options.ownerId,
      // An approval is of what the operator saw, so it does not cover the owner's later changes.
      approved: before ? before.approved && (byOperator || isSameOffer) : byOperator,
      protocol: address.protocol,
      visibility: visibilityOf(draft, draft.profile, before?.file ? undefined : before?.visibility),
      allowedCallers: source.settings.allowedCallers ?? [],
      executionAuth: { mode: 'none', ...source.settings.executionAuth },
      hasAddress: isDiallable(address),
    };
    return { ...shared, agent };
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
    const shared = resultOf(previous, draft, profile);
    return { ...shared, agent: { ...agent, ...shared.agent } };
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

function resultOf(previous: Definition | undefined, draft: Draft, profile: Profile) {
  const { source, connection, warnings } = draft;
  const isNewManifest = !sameJson(previous?.source.document, source.document);
  const isSameConnection = previous && sameJson(previous.connection, connection);
  return {
    agent: {
      profile: urlsOf(connection.address).reduce((rest, url) => withoutAddress(rest, url), profile),
      manifestRevision: (previous?.agent.manifestRevision ?? 0) + (isNewManifest ? 1 : 0),
      linked: connection.link !== undefined,
    },
    connection: isSameConnection ? previous.connection : connection,
    source,
    warnings,
  };
}
