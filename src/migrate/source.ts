import { Type } from '@sinclair/typebox';
import { parse, type ParseError } from 'jsonc-parser';
import { LegateError } from '../errors.js';
import { isObject } from '../json.js';
import type { McpServer } from '../manifests/profile.js';
import { validator } from '../validation.js';

/** An MCP server as its user reaches it today, secrets included. */
export interface Source extends McpServer {
  headers?: Record<string, string>;
}

const Scalar = Type.Union([Type.String(), Type.Number(), Type.Boolean()]);

const checkEntry = validator(
  Type.Object({
    command: Type.Optional(Type.String({ minLength: 1 })),
    args: Type.Optional(Type.Array(Scalar)),
    env: Type.Optional(Type.Record(Type.String(), Scalar)),
    cwd: Type.Optional(Type.String()),
    url: Type.Optional(Type.String({ minLength: 1 })),
    type: Type.Optional(Type.String()),
    transport: Type.Optional(Type.String()),
    headers: Type.Optional(Type.Record(Type.String(), Type.String())),
    disabled: Type.Optional(Type.Boolean()),
  }),
);

export interface DesktopConfig {
  sources: Source[];
  skipped: { name: string; reason: string; isError: boolean }[];
}

/** Reads a claude_desktop_config.json, or another client's file of the same shape. */
export function readDesktopConfig(text: string): DesktopConfig {
  const errors: ParseError[] = [];
  const json = text.replace(/^\uFEFF/, '');
  const document: unknown = parse(json, errors, { allowTrailingComma: true });
  if (errors[0]) {
    const line = json.slice(0, errors[0].offset).split('\n').length;
    throw new LegateError('malformed_json', `The file is not valid JSON (line ${line}).`);
  }
  const servers = isObject(document) ? (document.mcpServers ?? document.servers) : undefined;
  if (!isObject(servers) || Object.keys(servers).length === 0) {
    throw new LegateError('invalid_request', 'The file lists no servers under "mcpServers".');
  }
  const config: DesktopConfig = { sources: [], skipped: [] };
  for (const [name, entry] of Object.entries(servers)) {
    try {
      const source = sourceOf(name, entry);
      if (typeof source === 'string') config.skipped.push({ name, reason: source, isError: false });
      else config.sources.push(source);
    } catch (error) {
      config.skipped.push({ name, reason: (error as Error).message, isError: true });
    }
  }
  return config;
}

/** The server of an entry, or the reason to pass over it. */
function sourceOf(name: string, entry: unknown): Source | string {
  if (!isObject(entry)) throw new Error('Its entry is not an object.');
  const { command, args = [], env = {}, cwd, url, headers, ...more } = checkEntry(entry);
  if (more.disabled) return 'It is disabled.';
  if (name === 'legate' && args.includes('mcp')) return 'It is the gateway itself.';
  if (command) {
    const variables = Object.entries(env).map(([key, value]) => [key, String(value)] as const);
    const launch = { command, args: args.map(String), env: Object.fromEntries(variables), cwd };
    return { name, transport: 'stdio', ...launch };
  }
  if (!url) throw new Error('It has neither a command nor a url.');
  return {
    name,
    transport: (more.type ?? more.transport) === 'sse' ? 'sse' : 'http',
    url,
    headers,
  };
}
