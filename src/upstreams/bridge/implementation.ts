import { createRequire } from 'node:module';

/** How the gateway introduces itself to MCP peers. */
export const IMPLEMENTATION = {
  name: 'legate',
  version: (createRequire(import.meta.url)('../../../package.json') as { version: string }).version,
};
