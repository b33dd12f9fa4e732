import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../support/machine.js';

export const GREET = {
  name: 'greet',
  description: 'Greets a person.',
  input_schema: { type: 'object', properties: { name: { type: 'string' } }, required: ['name'] },
  output_schema: { type: 'object', properties: { message: { type: 'string' } } },
};

/** A manifest in the shape that OSSA's guide to MCP uses. */
export function legacy(id: string, agent: object = {}) {
  const about = { id, name: id, version: '1.0.0', description: `The agent ${id}.` };
  return {
    ossaVersion: '0.3.0',
    agent: { ...about, role: 'workflow', capabilities: [GREET], ...agent },
  };
}

export function stdioManifest(name: string, args: string[], config?: object) {
  return {
    apiVersion: 'ossa/v0.5',
    kind: 'Agent',
    metadata: { name, version: '1.0.0', description: `The server ${name}.` },
    spec: {},
    bridge: { mcp: { upstreams: [{ name, command: process.execPath, args }], config } },
    extensions: { legate: { visibility: 'internal' } },
  };
}

export function manifestsFolder(...manifests: object[]): string {
  const folder = temporaryFolder();
  for (const [n, manifest] of manifests.entries()) {
    writeFileSync(join(folder, `${n}.json`), JSON.stringify(manifest));
  }
  return folder;
}
