import { capabilityRoutes } from '../http/capabilities/routes.js';
import { mcpEdge } from '../http/mcp/routes.js';
import { httpConnector } from '../upstreams/http/connector.js';
import type { Feature } from './assembly.js';

export const bridges: Feature = (assembly) => {
  const { connectors, routes, parts } = assembly;
  connectors.add('http', () => httpConnector(assembly));
  connectors.add('mcp', async () =>
    (await import('../upstreams/mcp/connector.js')).mcpConnector(assembly),
  );
  const mcp = mcpEdge(assembly);
  routes.push(...mcp.routes, ...capabilityRoutes(assembly));
  parts.push({ stop: mcp.stop });
};
