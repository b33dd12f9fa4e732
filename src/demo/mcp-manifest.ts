import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { PACKAGE_ROOT } from '../package-root.js';

/** Writes the manifest of the demo's MCP server, since only a file may name a command. */
export async function writeMcpManifest(folder: string): Promise<void> {
  const isSource = import.meta.url.endsWith('.ts');
  const file = isSource ? 'src/demo/mcp-server.ts' : 'dist/demo/mcp-server.js';
  const script = fileURLToPath(new URL(file, PACKAGE_ROOT));
  const loader = isSource ? ['--import', import.meta.resolve('tsx/esm')] : [];
  const server = { name: 'text-stats', command: process.execPath, args: [...loader, script] };
  const manifest = {
    apiVersion: 'ossa/v0.5',
    kind: 'Agent',
    metadata: { name: server.name, version: '1.0.0', description: 'An MCP server on stdio.' },
    spec: {},
    bridge: { mcp: { upstreams: [server] } },
    extensions: { legate: { visibility: 'public' } },
  };
  await mkdir(folder);
  await writeFile(join(folder, 'text-stats.json'), JSON.stringify(manifest));
}
