// A stdio MCP server with one instant tool.
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StdioServerTransport } from '@modelcontextprotocol/sdk/server/stdio.js';
import { z } from 'zod';

const server = new McpServer({ name: 'instant', version: '1.0.0' });
server.registerTool(
  'echo',
  { description: 'Echoes.', inputSchema: { text: z.string() } },
  ({ text }) => ({
    content: [{ type: 'text', text: `echo ${text}` }],
  }),
);
await server.connect(new StdioServerTransport());
