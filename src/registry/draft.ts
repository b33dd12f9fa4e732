import { sameJson } from '../json.js';
import type { Profile, Visibility } from '../manifests/profile.js';
import type { Manifest } from '../manifests/read.js';
import { checkCredentials } from '../upstreams/credentials.js';
import type { Target } from '../upstreams/upstream.js';
import { invalidField } from '../validation.js';
import { isDiallable, originOf, resolveAddress, urlsOf, withoutCommands } from './address.js';
import type { Agent, Connection, Source } from './agent.js';
import type { Settings } from './settings.js';

/** An agent with its secrets open. */
export interface Definition {
  agent: Agent;
  connection: Connection;
  source: Source;
}

export interface Edit {
  manifest?: Manifest;
  settings: Settings;
  /** The operator makes the edit: by the admin key, or in a file. */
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
      ? { profile: manifest.profile, address: manifest.address, auth: manifest.declaredAuth }
      : base?.source.declared,
    settings: { ...base?.source.settings, ...named },
  };
  // Moving an agent is no reason to change how it is spoken to.
  const protocolBefore = base?.agent.protocol;
  if (named.url && base?.agent.hasAddress && protocolBefore !== 'workflow') {
    source.settings.protocol ??= protocolBefore;
  }

  const warnings: string[] = [];
  let address = resolveAddress(source.declared?.address, source.settings);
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

  const isUnchanged =
    previous !== undefined &&
    sameJson(previous.source.declared, source.declared) &&
    sameJson({ ...previous.connection, link: undefined }, connection);
  if (isUnchanged) connection.link = previous.connection.link;
  const profile = isUnchanged ? previous.agent.profile : source.declared?.profile;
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
  const origins = (urls: string[]) => urls.map((url) => originOf(url, 'url'));
  const issuer = ({ settings }: Source) => {
    const url = settings.executionAuth?.discoveryUrl;
    return url && originOf(url, 'executionAuth.discoveryUrl');
  };
  const now = { origins: origins(urlsOf(address)), issuer: issuer(source) };
  if (!previous) return { trusted: edit.by !== 'owner' };

  const moved = !sameJson(now.origins, origins(urlsOf(previous.connection.address)));
  const issuerMoved = now.issuer !== undefined && now.issuer !== issuer(previous.source);
  let { credentials, trusted } = previous.connection;
  if (moved || issuerMoved) trusted = edit.by !== 'owner' && (moved || trusted);
  if (edit.by === 'admin' && edit.settings.url) trusted = true;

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
  if (mode === 'none' && declared?.auth && !credentials) {
    return [
      `The manifest asks for ${declared.auth} authentication, but no credentials were given.`,
    ];
  }
  return [];
}

/** An edit never opens an agent up unless it says so. */
export function visibilityOf(draft: Draft, profile: Profile, before: Visibility | undefined) {
  const { protocol } = draft.connection.address;
  const usual =
    profile.visibility ?? (protocol === 'mcp' || protocol === 'http' ? 'private' : 'public');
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
