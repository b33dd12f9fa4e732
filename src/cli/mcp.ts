import { resolve } from 'node:path';
import type { Command } from 'commander';
import { route } from '../client/transport.js';
import { examples } from './arguments.js';
import { clientCommand, connect, resolveConnection, type ConnectionOptions } from './connection.js';
import { note, print, toJson } from './output.js';

interface Options extends ConnectionOptions {
  agent?: string;
}

const AGENT_OPTION = ['--agent <id>', 'only this agent, with its resources and prompts'] as const;

export function register(program: Command): void {
  const mcp = clientCommand(program, 'mcp')
    .summary('offer the gateway’s agents to a desktop MCP client')
    .description('Serve the agents that you may call as MCP tools, over standard input and output.')
    .option(...AGENT_OPTION)
    .addHelpText('after', examples('legate mcp config', 'legate mcp --agent translator'))
    .action(async (options: Options) => {
      const path = options.agent === undefined ? '/mcp' : route`/agents/${options.agent}/mcp`;
      const url = new URL(connect(options).url + path);
      const { relayStdio } = await import('./mcp-relay.js');
      await relayStdio({ url, apiKey: resolveConnection(options).apiKey });
    });

  clientCommand(mcp, 'config')
    .description('print the entry for claude_desktop_config.json')
    .option(...AGENT_OPTION)
    .action(printConfig);
}

/** A desktop client starts its servers in a folder of its own and with a bare PATH. */
function printConfig(options: Options): void {
  const { url } = connect(options);
  const givenKey = process.env.LEGATE_KEY?.trim();
  // The client will not have this environment, so only an admin key in the data folder serves.
  const isFromEnvironment = Boolean(givenKey || process.env.LEGATE_ADMIN_KEY?.trim());
  const usesLocalAdmin = !isFromEnvironment && resolveConnection(options).apiKey !== undefined;
  const env = usesLocalAdmin
    ? { LEGATE_DATA_DIR: resolve(options.dataDir) }
    : { LEGATE_URL: url, LEGATE_KEY: givenKey || '<your API key>' };
  const args = [process.argv[1], 'mcp', ...(options.agent ? ['--agent', options.agent] : [])];
  const server = { command: process.execPath, args: [...process.execArgv, ...args], env };
  print(toJson({ mcpServers: { [options.agent ?? 'legate']: server } }));
  if (usesLocalAdmin) {
    note('The client will act as the admin. Set LEGATE_KEY to a user’s key to give it less.');
  }
}
