// Bundles src/ into dist/, since Node takes longer to find 500 small modules than to run them.
import { chmod, copyFile, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { build } from 'esbuild';

const root = import.meta.dirname;
const manifest = JSON.parse(await readFile(join(root, 'package.json'), 'utf8'));
/** It alone is 200 modules. Every other dependency stays outside. */
const BUNDLED = '@sinclair/typebox';

await rm(join(root, 'dist'), { recursive: true, force: true });
await build({
  absWorkingDir: root,
  entryPoints: ['index', 'verifier/index', 'client/index', 'cli/main', 'demo/mcp-server'].map(
    (name) => `src/${name}.ts`,
  ),
  outdir: 'dist',
  external: Object.keys(manifest.dependencies).filter((name) => name !== BUNDLED),
  bundle: true,
  splitting: true,
  platform: 'node',
  format: 'esm',
  target: 'node20',
  sourcemap: true,
  sourcesContent: false,
  logLevel: 'warning',
});
await copyFile(
  join(root, 'node_modules', BUNDLED, 'license'),
  join(root, 'dist/LICENSE-typebox.txt'),
);
await chmod(join(root, manifest.bin.legate), 0o755);
