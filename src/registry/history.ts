import { LegateError } from '../errors.js';
import { breakingChanges } from '../manifests/compatibility.js';
import type { Profile } from '../manifests/profile.js';
import type { Vault } from '../secrets/vault.js';
import type { Write } from '../store/store.js';
import type { Agent } from './agent.js';
import type { Definition } from './draft.js';

export const MAX_VERSIONS = 50;
const MAX_LISTED_CHANGES = 20;
const MAX_CHANGE_LENGTH = 300;

export const historyKey = (id: string) => `agent-history:{directory}:${id}`;
/** A manifest that has been replaced, sealed. The current one is in the agent's source. */
export const archivedKey = (id: string, revision: number) =>
  `agent-manifest:{directory}:${id}:${revision}`;

/** One of the manifests that an agent has had. */
export interface Version extends Pick<Profile, 'version' | 'format'> {
  revision: number;
  status: Profile['lifecycle']['status'];
  createdAt: number;
  signedBy?: string;
  /** What can break a caller of the version before, although the major version did not rise. */
  breakingChanges: string[];
}

interface Past {
  id: string;
  history: Version[];
  definition?: Definition;
}

/** The writes that add an agent's manifest to its history, if the manifest is new. */
export async function extendHistory(past: Past, agent: Agent, vault: Vault): Promise<Write[]> {
  const previous = past.definition;
  if (previous?.agent.manifestRevision === agent.manifestRevision) return [];
  const { version, format, lifecycle } = agent.profile;
  const all = past.history.concat({
    revision: agent.manifestRevision,
    version,
    format,
    status: lifecycle.status,
    createdAt: agent.updatedAt,
    signedBy: agent.signedBy,
    breakingChanges: breaksBetween(previous?.agent, agent),
  });
  const value = JSON.stringify(all.slice(-MAX_VERSIONS));
  const writes: Write[] = [{ op: 'set', key: historyKey(agent.id), value }];
  if (previous) {
    const key = archivedKey(agent.id, previous.agent.manifestRevision);
    writes.push({ op: 'set', key, value: await vault.seal(previous.source.document) });
  }
  return [...writes, ...eraseDocuments(agent.id, all.slice(0, -MAX_VERSIONS))];
}

export function eraseHistory({ id, history }: Past): Write[] {
  return [{ op: 'delete', key: historyKey(id) }, ...eraseDocuments(id, history)];
}

function eraseDocuments(id: string, versions: Version[]): Write[] {
  return versions.map(({ revision }) => ({ op: 'delete', key: archivedKey(id, revision) }));
}

type Described = Pick<Agent, 'profile'>;

export function breaksBetween(previous: Described | undefined, next: Described): string[] {
  if (!previous || previous.profile === next.profile) return [];
  const all = breakingChanges(previous.profile, next.profile);
  const listed = all.slice(0, MAX_LISTED_CHANGES).map((text) => text.slice(0, MAX_CHANGE_LENGTH));
  const more = all.length - listed.length;
  return more > 0 ? [...listed, `There are ${more} more.`] : listed;
}

export function compatibilityWarnings(previous: Described | undefined, next: Described): string[] {
  return breaksBetween(previous, next).map(
    (change) => `Breaking change without a new major version: ${change}`,
  );
}

/** It names the registration too, since an agent that is registered again counts from 1 again. */
export function manifestEtag({ createdAt, manifestRevision }: Agent): string {
  return `"${createdAt.toString(36)}-${manifestRevision}"`;
}

/** Whether an `If-Match` or `If-None-Match` header names the agent's current manifest. */
export function namesManifest(header: string, agent: Agent): boolean {
  // A proxy that compresses marks the tag as weak, though it still names one revision.
  const tags = header.split(',').map((tag) => tag.trim().replace(/^W\//, ''));
  return tags.includes('*') || tags.includes(manifestEtag(agent));
}

export function assertMatches(ifMatch: string | undefined, agent: Agent): void {
  if (ifMatch === undefined || namesManifest(ifMatch, agent)) return;
  throw new LegateError(
    'precondition_failed',
    'If-Match does not name the current manifest. Read the manifest again, and send its ETag.',
    { details: { etag: manifestEtag(agent) } },
  );
}
