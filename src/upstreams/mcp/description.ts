import type { Implementation } from '@modelcontextprotocol/sdk/types.js';
import semver from 'semver';
import type { Profile } from '../../manifests/profile.js';

const MAX_NAME_LENGTH = 63;
const MAX_DESCRIPTION_LENGTH = 2000;

/** A name as OSSA wants it: lower-case letters, digits and inner hyphens. */
export function ossaName(name: string): string {
  const words = name
    .toLowerCase()
    .replace(/[^a-z\d]+/g, '-')
    .replace(/^-/, '');
  return words.slice(0, MAX_NAME_LENGTH).replace(/-$/, '') || 'mcp-server';
}

/** The profile of a server that has no manifest, before its tools are added. */
export function serverProfile(info: Implementation | undefined): Profile {
  const name = info?.title || info?.name || 'MCP server';
  return {
    format: 'ossa',
    slug: ossaName(info?.name ?? name),
    name,
    description: (info?.description || `The tools of ${name}.`).slice(0, MAX_DESCRIPTION_LENGTH),
    version: semver.valid(info?.version) ?? semver.coerce(info?.version)?.version ?? '0.0.0',
    tags: ['mcp'],
    categories: [],
    inputModes: ['application/json', 'text/plain'],
    outputModes: ['application/json', 'text/plain'],
    skills: [],
    skillsInferred: true,
    extensions: [],
    lifecycle: { status: 'active' },
  };
}

/** An OSSA manifest for a server. It lists no capabilities, so the skills follow the live tools. */
export function serverManifest({ slug, version, description, skills }: Profile) {
  return {
    apiVersion: 'ossa/v0.5',
    kind: 'Agent',
    metadata: { name: slug, version, description },
    spec: { tools: skills.map(({ id, description }) => ({ type: 'mcp', name: id, description })) },
    protocols: { mcp: { version: '1.0.0', role: 'server' } },
  };
}
