import { VERSION } from '../../version.js';

/** How the gateway introduces itself to MCP peers. */
export const IMPLEMENTATION = { name: 'legate', version: VERSION };
