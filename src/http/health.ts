import { Type } from '@sinclair/typebox';
import type { Edge } from './json-route.js';
import { sendJson } from './problem.js';
import type { Route } from './route.js';

const Status = Type.Object({ status: Type.String() });

export function healthRoutes({ store, broker }: Edge): Route[] {
  const shared = { method: 'get', tag: 'Operations', open: true, response: Status } as const;
  return [
    {
      ...shared,
      path: '/health',
      summary: 'Whether the process is alive',
      serve: (_, response) => sendJson(response, 200, { status: 'ok' }),
    },
    {
      ...shared,
      path: '/ready',
      summary: 'Whether the store answers and the gateway is not shutting down',
      async serve(_, response) {
        broker.assertOpen();
        await store.ping();
        sendJson(response, 200, { status: 'ready' });
      },
    },
  ];
}
