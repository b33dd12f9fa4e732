// Bundles the console into dist/console, next to the licences of the libraries inside it.
import { readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));

const { metafile } = await build({
  absWorkingDir: root,
  entryPoints: { main: 'console/main.tsx', icon: 'console/icon.svg' },
  outdir: 'dist/console',
  loader: { '.svg': 'copy' },
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2023',
  legalComments: 'none',
  metafile: true,
  logLevel: 'warning',
});
await build({
  absWorkingDir: root,
  entryPoints: ['console/styles/main.css'],
  outdir: 'dist/console',
  bundle: true,
  minify: true,
  logLevel: 'warning',
});

const libraries = new Set(
  Object.keys(metafile.inputs).flatMap((path) => /^.*node_modules\/[^/]+/.exec(path) ?? []),
);
const notices = [];
for (const library of libraries) {
  const folder = join(root, library);
  for (const file of (await readdir(folder)).filter((name) => name.startsWith('LICENSE'))) {
    notices.push(`${library.split('/').at(-1)}\n\n${await readFile(join(folder, file), 'utf8')}`);
  }
}
await writeFile(join(root, 'dist/console/LICENSES.txt'), notices.join('\n\n---\n\n'));
