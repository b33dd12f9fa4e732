import { once } from 'node:events';
import express from 'express';
import { pino } from 'pino';
import { a2aRoutes } from '../../src/http/a2a/routes.js';
import { DEFAULT_LIMITS } from '../../src/limits.js';

/** The A2A routes alone, over a scripted endpoint, for conditions that a gateway rarely meets. */
export async function startEdge(endpoint, limits = {}) {
  const logged = [];
  const routes = a2aRoutes({
    open: async () => (typeof endpoint === 'function' ? endpoint() : endpoint),
    limits: { ...DEFAULT_LIMITS, ...limits },
    logger: pino({}, { write: (line) => logged.push(line) }),
  });
  const app = express();
  for (const route of routes) {
    const path = route.path.replaceAll(':', '\\:').replace(/\{(\w+)\}/g, ':$1');
    app[route.method](path, (request, response) => route.serve(request, response));
  }
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}/a2a`,
    logged,
    close: () => server.close().closeAllConnections(),
  };
}
