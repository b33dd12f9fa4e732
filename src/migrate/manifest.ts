import { stringify } from 'yaml';
import type { Profile, Visibility } from '../manifests/profile.js';
import { serverManifest, serverProfile } from '../upstreams/mcp/description.js';
import type { Source } from './source.js';

export interface ManifestOptions {
  /** The agent's id. */
  id: string;
  /** With its secrets already replaced. */
  source: Source;
  /** What the live server said, if it was asked. */
  live: Profile | undefined;
  visibility: Visibility | undefined;
}

/** The OSSA manifest of one server, as YAML. */
export function manifestText({ id, source, live, visibility }: ManifestOptions): string {
  const { headers, name: _name, ...server } = source;
  const profile = live ?? serverProfile({ name: source.name, version: '1.0.0' });
  const capabilities = profile.skills.map((skill) => ({
    name: skill.id,
    description: skill.description,
    inputSchema: skill.inputSchema,
    outputSchema: skill.outputSchema,
  }));
  const settings = { visibility, credentials: headers && { headers } };
  const document = {
    ...serverManifest({ ...profile, slug: id }),
    spec: capabilities.length > 0 ? { capabilities } : {},
    // OSSA's own list of servers has no place for an environment or a working folder.
    bridge: { mcp: { upstreams: [{ name: id, ...server }] } },
    extensions: visibility || headers ? { legate: settings } : undefined,
  };
  const advice =
    capabilities.length > 0
      ? '# Only the capabilities listed here are offered. Remove the list to offer every tool.'
      : '# No capabilities are listed, so every tool of the server is offered.';
  return `${advice}\n${stringify(document, { aliasDuplicateObjects: false, lineWidth: 100 })}`;
}
