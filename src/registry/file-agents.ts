import path from 'node:path';
import type { Event } from '../activity.js';
import { digest } from '../digest.js';
import { keyIdOf, type ApiKeys } from '../identity/keys.js';
import { ADMIN, ADMIN_ID, partyOf } from '../identity/principal.js';
import { grantable } from '../identity/principals.js';
import { BASE_SCOPES } from '../identity/scopes.js';
import type { Manifest } from '../manifests/read.js';
import { retryOnConflict } from '../store/commits.js';
import { invalidField, validator } from '../validation.js';
import type { AgentStore } from './agent-store.js';
import type { Catalogue } from './catalogue.js';
import type { AgentEditor } from './editor.js';
import { compatibilityWarnings } from './history.js';
import type { PinnedKeys } from './pinned-keys.js';
import { assertFree } from './registry.js';
import { FileSettings } from './settings.js';

const checkSettings = validator(FileSettings);

export interface FileAgent {
  id: string;
  /** Within the manifests folder. */
  path: string;
  manifest: Manifest;
  settings: FileSettings;
}

/** Reads an agent's settings from its manifest's `extensions.legate`. */
export function fileAgentOf(manifest: Manifest, file: { folder: string; path: string }): FileAgent {
  const settings = checkSettings(manifest.settings ?? {});
  for (const server of manifest.bindings.mcp?.servers ?? []) {
    if (server.command) server.cwd ??= path.dirname(path.resolve(file.folder, file.path));
  }
  return { id: settings.id ?? manifest.profile.slug, path: file.path, manifest, settings };
}

export interface FileAgentParts {
  catalogue: Catalogue;
  agents: AgentStore;
  editor: AgentEditor;
  keys: ApiKeys;
  pins: PinnedKeys;
  stopTasks: (agentId: string, cause: { reason: string }) => Promise<void>;
}

/** Makes the store say what a file says. Answers the warnings, or `undefined` if it already did. */
export async function publishFileAgent(
  { catalogue, agents, editor, keys, pins, stopTasks }: FileAgentParts,
  { id, manifest, ...file }: FileAgent,
): Promise<string[] | undefined> {
  const { id: _, apiKey, scopes = BASE_SCOPES, ...settings } = file.settings;
  const { document, profile, bindings } = manifest;
  const content = digest(JSON.stringify([document, profile, bindings, file.settings]));
  const published = catalogue.peek(id)?.file;
  if (published?.digest === content && published.path === file.path) return undefined;

  const { signedBy, warnings: ofSignature } = await pins.inspect(manifest, ADMIN_ID);
  const keyId = apiKey && keyIdOf(apiKey);
  const warnings = await retryOnConflict(async () => {
    const [slot, key] = await Promise.all([agents.load(id), keyId ? keys.get(keyId) : undefined]);
    const previous = slot.definition;
    if (!previous?.agent.file) assertFree(slot, ADMIN_ID);
    if (key && key.holder.id !== id) throw invalidField('apiKey', 'is another agent’s key');
    const edited = await editor.edit(previous, {
      id,
      ownerId: ADMIN_ID,
      manifest: { ...manifest, signedBy },
      settings,
      by: 'file',
    });
    if (key?.revokedAt) edited.warnings.push('Its apiKey was revoked. Give it a new one.');

    const retired = previous?.agent.file?.keyId;
    if (retired && retired !== keyId) await keys.revoke(ADMIN, retired);
    const agent = await agents.save(slot, {
      ...edited,
      agent: { ...edited.agent, file: { path: file.path, digest: content, keyId } },
      by: ADMIN,
      scopes: grantable(scopes),
      also: (principal) => {
        const isStored = key && (key.revokedAt || key.generation === principal.generation);
        if (!apiKey || isStored) return { writes: [], events: [] };
        const made = keys.prepare(principal, { name: 'manifest file', apiKey });
        const created: Event = { type: 'key.created', by: partyOf(ADMIN), key: made.key };
        return { writes: made.writes, events: [created] };
      },
    });
    return (
      agent && [
        ...ofSignature,
        ...edited.warnings,
        ...compatibilityWarnings(previous?.agent, agent),
      ]
    );
  });
  if (profile.lifecycle.status === 'revoked') {
    await stopTasks(id, { reason: 'The agent was revoked.' });
  }
  return warnings;
}
