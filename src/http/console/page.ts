import { readFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { digest } from '../../digest.js';
import { LegateError } from '../../errors.js';
import { PACKAGE_ROOT } from '../../package-root.js';
import type { Route } from '../route.js';

const BUILD = new URL('dist/console/', PACKAGE_ROOT);

const MEDIA_TYPES = new Map([
  ['main.js', 'text/javascript; charset=utf-8'],
  ['main.css', 'text/css; charset=utf-8'],
  ['icon.svg', 'image/svg+xml'],
]);

const HEADERS = {
  'Content-Security-Policy': [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self' data:",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    'trusted-types dompurify',
  ].join('; '),
  'Cache-Control': 'no-cache',
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'no-referrer',
  'X-Content-Type-Options': 'nosniff',
};

/** The console's one page, and the files that it loads. */
export function pageRoutes(publicUrl: string): Route[] {
  const page = pageAt(new URL(`${publicUrl}/console`).pathname);
  const assets = new Map<string, Asset>();
  const shared = { method: 'get', tag: 'Console', open: true } as const;
  return [
    {
      ...shared,
      path: '/console',
      summary: 'Open the console',
      responseType: 'text/html',
      serve: (_, response) => void response.set(HEADERS).type('html').end(page),
    },
    {
      ...shared,
      path: '/console/assets/{name}',
      summary: 'Read a file of the console',
      responseType: '*/*',
      async serve(request, response) {
        const name = String(request.params.name);
        const asset = assets.get(name) ?? (await load(name));
        assets.set(name, asset);
        response.set({ ...HEADERS, ETag: asset.etag, Vary: 'Accept-Encoding' });
        if (request.fresh) return void response.status(304).end();
        const isZipped = request.acceptsEncodings('gzip', 'identity') === 'gzip';
        response.set({
          'Content-Type': asset.type,
          ...(isZipped && { 'Content-Encoding': 'gzip' }),
        });
        response.end(isZipped ? asset.zipped : asset.bytes);
      },
    },
  ];
}

interface Asset {
  type: string;
  etag: string;
  bytes: Buffer;
  zipped: Buffer;
}

async function load(name: string): Promise<Asset> {
  const type = MEDIA_TYPES.get(name);
  if (!type) throw new LegateError('not_found', 'The console has no such file.');
  const bytes = await readFile(new URL(name, BUILD)).catch((cause: unknown) => {
    throw new LegateError('not_found', 'The console is not built. Run "npm run build".', { cause });
  });
  const etag = `W/"${digest(bytes.toString())}"`;
  return { type, etag, bytes, zipped: await promisify(gzip)(bytes) };
}

function pageAt(path: string): string {
  // A URL's path has its quotes and angle brackets encoded already.
  const assets = `${path.replaceAll('&', '&amp;')}/assets`;
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Legate</title>
<link rel="icon" href="${assets}/icon.svg">
<link rel="stylesheet" href="${assets}/main.css">
<script type="module" src="${assets}/main.js"></script>
<noscript>The console needs JavaScript.</noscript>
<div id="console"></div>
</html>
`;
}
