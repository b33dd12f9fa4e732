import type { McpAddress, McpServer, Resource, Skill } from '../profile.js';
import { someOf, type Field } from './field.js';

const TRANSPORTS = new Map<string, McpServer['transport']>([
  ['stdio', 'stdio'],
  ['sse', 'sse'],
  ['http', 'http'],
  ['https', 'http'],
  ['streamable-http', 'http'],
  ['streamable_http', 'http'],
]);

export function isEnabled(block: Field): boolean {
  return block.present && block.at('enabled').value !== false;
}

/** One MCP server, from an entry of `protocols.mcp.servers` or of `bridge.mcp.upstreams`. */
export function readServer(entry: Field): McpServer[] {
  const name = entry.at('name').text() ?? 'default';
  const stated = entry.any('transport', 'server_type');
  const transport = TRANSPORTS.get(stated.text() ?? (entry.at('url').present ? 'http' : 'stdio'));
  const tools = entry.at('tools').texts();
  if (!transport) {
    stated.warn('is not supported: the gateway reaches MCP servers by stdio, http or sse');
    return [];
  }
  if (!entry.at(transport === 'stdio' ? 'command' : 'url').present) {
    entry.warn(
      `names no ${transport === 'stdio' ? 'command' : 'url'}, so this MCP server is not used`,
    );
    return [];
  }
  if (transport === 'stdio') return [{ name, transport, ...readCommand(entry), tools }];
  const url = entry.at('url').address();
  return url ? [{ name, transport, url, tools }] : [];
}

/** `command` is a program, or a list of a program and its arguments. No shell ever reads it. */
function readCommand(entry: Field): Pick<McpServer, 'command' | 'args' | 'env' | 'cwd'> {
  const words = [entry.at('command').expanded(), entry.at('args').expanded() ?? []];
  const [command, ...args] = words.flat().map(String);
  const variables = entry.any('env', 'environment').entries();
  const env = variables.map(([name, value]) => [name, String(value.expanded())] as const);
  const cwd = entry.at('cwd').expanded() as string | undefined;
  return { command, args, env: env.length > 0 ? Object.fromEntries(env) : undefined, cwd };
}

export function readResources(resources: Field): McpAddress['resources'] {
  return someOf(
    resources.items().map((resource) => ({
      uri: resource.at('uri').text() ?? '',
      name: resource.at('name').text(),
      description: resource.at('description').text(),
      mimeType: resource.at('mimeType').text(),
      capability: resource.at('capability').text(),
    })),
  );
}

/** The resources that are a skill's output, which a provider of any protocol can offer. */
export function mappedResources(mcp: Field): Resource[] | undefined {
  const resources = isEnabled(mcp) ? (readResources(mcp.at('resources')) ?? []) : [];
  return someOf(
    resources.flatMap(({ capability, name, ...resource }) =>
      capability ? [{ ...resource, name: name ?? resource.uri, skillId: capability }] : [],
    ),
  );
}

/** A `bridge.mcp` block. Its `upstreams` and `url` come first, and then the agent's own command. */
export function readMcpBridge(mcp: Field, others: () => McpServer[]): McpAddress {
  const config = mcp.at('config');
  const tools = mcp
    .at('tools')
    .items()
    .map((tool) => ({
      name: tool.at('name').text() ?? '',
      capability: tool.at('capability').text(),
    }));
  return {
    servers: bridgeServers(mcp) ?? others(),
    tools: someOf(tools),
    resources: readResources(mcp.at('resources')),
    maxMessageBytes: config.at('max_message_size').number(),
    timeoutMs: config.at('timeout_ms').number(),
    retries: config.at('retry_count').number(),
  };
}

function bridgeServers(mcp: Field): McpServer[] | undefined {
  const upstreams = mcp.at('upstreams').items();
  if (upstreams.length > 0) return upstreams.flatMap(readServer);
  return mcp.at('url').present ? readServer(mcp) : undefined;
}

/** The legacy agent that is its own MCP server, and serves stdio when `MCP_MODE` says so. */
export function runtimeServer(mcp: Field, runtime: Field): McpServer[] {
  const stdio = (mcp.at('server_type').text() ?? 'stdio') === 'stdio';
  const local = (runtime.at('type').text() ?? 'local') === 'local';
  if (!stdio || !local || !runtime.at('command').present) return readServer(mcp);
  const { env, ...command } = readCommand(runtime);
  return [{ name: 'default', transport: 'stdio', ...command, env: { MCP_MODE: 'stdio', ...env } }];
}

/** Gives each skill the MCP tool that `bridge.mcp.tools` maps to it. */
export function withMappedTools(skills: Skill[], mcp: Field): Skill[] {
  if (!isEnabled(mcp)) return skills;
  const ids = new Set(skills.map((skill) => skill.id));
  const tools = new Map<string, string | undefined>();
  for (const tool of mcp.at('tools').items()) {
    const capability = tool.at('capability').text();
    if (capability === undefined) continue;
    if (!ids.has(capability)) tool.at('capability').warn('names no capability of this agent');
    if (!tools.has(capability)) tools.set(capability, tool.at('name').text());
  }
  return skills.map((skill) => {
    const mcpTool = tools.get(skill.id);
    return mcpTool && mcpTool !== skill.id ? { ...skill, mcpTool } : skill;
  });
}
