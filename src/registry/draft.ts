import { sameJson } from '../json.js';
import { addressFor } from '../manifests/address.js';
import { isBridge, type Profile, type Visibility } from '../manifests/profile.js';
import type { Manifest } from '../manifests/read.js';
import { checkCredentials } from '../upstreams/credentials.js';
import type { Target } from '../upstreams/upstream.js';
import { invalidField } from '../validation.js';
import { haveSameOrigins, isDiallable, originOf, originsOf, withoutCommands } from './address.js';
import type { Agent, Connection, Source } from './agent.js';
import type { Settings } from './settings.js';

/** An agent with its secrets open. */
export interface Definition {
  agent: Agent;
  connection: Connection;
  source: Source;
}

export interface Edit {
  manifest?: Manifest & { signedBy?: string };
  settings: Settings;
  /** `admin` and `file` are the operator. */
  by: 'owner' | 'admin' | 'file';
}

/** What an agent is about to become. `profile` is missing until a bare URL has been discovered. */
export interface Draft {
  connection: Connection;
  source: Source;
  profile: Profile | undefined;
  warnings: string[];
}

const VISIBILITIES: Visibility[] = ['private', 'internal', 'public'];

/** Works out an edit without any I/O. A file restates everything; the API changes what it names. */
export function draftOf(previous: Definition | undefined, edit: Edit): Draft {
  const { manifest } = edit;
  const base = edit.by === 'file' ? undefined : previous;
  const { credentials: given, ...named } = edit.settings;
  const source: Source = {
    document: manifest ? manifest.document : base?.source.document,
    declared: manifest
      ? { profile: manifest.profile, bindings: manifest.bindings, signedBy: manifest.signedBy }
      : base?.source.declared,
    settings: { ...base?.source.settings, ...named },
  };
  // Moving an agent is no reason to change how it is spoken to.
  const protocolBefore = base?.agent.protocol;
  if (named.url && base?.agent.hasAddress && protocolBefore !== 'workflow') {
    source.settings.protocol ??= protocolBefore;
  }

  const warnings: string[] = [];
  const { url, protocol } = source.settings;
  let address = addressFor(source.declared ?? { bindings: {} }, {
    url,
    protocol,
    fromFile: edit.by === 'file',
  }) ?? { protocol: protocol ?? 'a2a' };
  if (edit.by !== 'file') {
    const safe = withoutCommands(address);
    address = safe.address;
    if (safe.hadCommands) {
      warnings.push(
        'Commands run only from the operator’s manifests folder, so they were ignored.',
      );
    }
  }
  if (given) checkCredentials(given);
  const connection: Connection = { address, ...carriedOver(base, address, source, edit, warnings) };
  if (given) connection.credentials = given;
  warnings.push(...checkAuth(source, connection));

  const isSameOffer =
    previous !== undefined &&
    sameJson(previous.source.declared, source.declared) &&
    sameJson(previous.connection.address, address);
  if (isSameOffer && sameJson({ ...previous.connection, link: undefined }, connection)) {
    connection.link = previous.connection.link;
  }
  const profile = isSameOffer ? previous.agent.profile : source.declared?.profile;
  if (!isDiallable(address)) {
    warnings.push(
      'The agent has no address, so it takes direct tasks only. Give it a url to broker calls.',
    );
  }
  return { connection, source, profile, warnings };
}

/** Credentials, and the right to a private address, belong to the origins they were set for. */
function carriedOver(
  previous: Definition | undefined,
  address: Connection['address'],
  source: Source,
  edit: Edit,
  warnings: string[],
): Pick<Connection, 'trusted' | 'credentials'> {
  const issuerOf = ({ settings }: Source) => {
    const url = settings.executionAuth?.discoveryUrl;
    return url && originOf(url, 'executionAuth.discoveryUrl');
  };
  const issuer = issuerOf(source);
  const hasOrigin = originsOf(address).length > 0;
  const byOperator = edit.by !== 'owner';
  if (!previous) return { trusted: byOperator };

  const moved = !haveSameOrigins(address, previous.connection.address);
  const issuerMoved = issuer !== undefined && issuer !== issuerOf(previous.source);
  let { credentials } = previous.connection;
  // The operator's edit of one origin does not vouch for another that the owner gave.
  const vouches = (isGiven: unknown, hasMoved: boolean) =>
    (byOperator && Boolean(isGiven)) || (previous.connection.trusted && !hasMoved);
  const trusted =
    vouches(edit.settings.url ?? (moved && (edit.manifest ?? !hasOrigin)), moved) &&
    (issuer === undefined || vouches(edit.settings.executionAuth?.discoveryUrl, issuerMoved));

  const loses = moved ? credentials : issuerMoved && credentials?.oauth;
  if (loses) credentials = moved ? undefined : { ...credentials, oauth: undefined };
  if (loses && !edit.settings.credentials) {
    warnings.push('The origin changed, so the credentials stored for the old one were dropped.');
  }
  return { trusted, credentials };
}

function checkAuth({ settings, declared }: Source, { address, credentials }: Connection): string[] {
  const { mode = 'none', dpopRequired, discoveryUrl } = settings.executionAuth ?? {};
  const ownsHeader = mode === 'platform_token' || mode === 'external_oauth';
  const headers = Object.keys(credentials?.headers ?? {});
  if (ownsHeader && headers.some((name) => name.toLowerCase() === 'authorization')) {
    throw invalidField('credentials.headers', `cannot set Authorization, which ${mode} mode uses`);
  }
  if (dpopRequired && mode !== 'platform_token') {
    throw invalidField('executionAuth.dpopRequired', 'needs the mode platform_token');
  }
  if (!isDiallable(address)) return [];
  if (mode === 'external_oauth' && !(discoveryUrl && credentials?.oauth)) {
    return [
      'Brokered calls in external_oauth mode need executionAuth.discoveryUrl and credentials.oauth.',
    ];
  }
  if (mode === 'mtls' && !credentials?.tls?.cert) {
    return ['Brokered calls in mtls mode need credentials.tls with a cert and a key.'];
  }
  const asked = declared?.bindings.auth?.[address.protocol];
  if (mode === 'none' && asked && !credentials) {
    return [`The manifest asks for ${asked} authentication, but no credentials were given.`];
  }
  return [];
}

/** An edit never opens an agent up unless it says so. */
export function visibilityOf(draft: Draft, profile: Profile, before: Visibility | undefined) {
  const { protocol } = draft.connection.address;
  const usual = profile.visibility ?? (isBridge(protocol) ? 'private' : 'public');
  return (
    draft.source.settings.visibility ??
    VISIBILITIES.find((visibility) => visibility === usual || visibility === before) ??
    usual
  );
}

export function targetOf(
  agent: { id: string; fromFile: boolean; executionAuth: Settings['executionAuth'] },
  { address, trusted, credentials }: Connection,
): Target {
  const { mode, discoveryUrl } = agent.executionAuth ?? {};
  return {
    agentId: agent.id,
    fromFile: agent.fromFile,
    address,
    trusted,
    credentials,
    discoveryUrl: mode === 'external_oauth' ? discoveryUrl : undefined,
  };
}
