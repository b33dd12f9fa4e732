import type { Request } from 'express';
import { a2aRoutes } from '../http/a2a/routes.js';
import { agentRoutes } from '../http/api/agents.js';
import { keyRoutes } from '../http/api/keys.js';
import { sessionRoutes } from '../http/api/sessions.js';
import { taskRoutes } from '../http/api/tasks.js';
import { userRoutes } from '../http/api/users.js';
import { webhookRoutes } from '../http/api/webhooks.js';
import { cardRoutes } from '../http/cards.js';
import { healthRoutes } from '../http/health.js';
import { assertNotShed } from '../http/intake.js';
import type { Feature } from './assembly.js';

export const api: Feature = (assembly) => {
  const { auth, endpoints, limits, logger } = assembly;
  const open = async (request: Request, id: string | undefined) => {
    assertNotShed(request);
    return endpoints.open(auth.require(request), id);
  };
  assembly.routes.push(
    ...a2aRoutes({ open, limits, logger }).map((route) => ({ ...route, shedsItself: true })),
    ...cardRoutes(assembly),
    ...sessionRoutes(assembly),
    ...taskRoutes(assembly),
    ...webhookRoutes(assembly),
    ...agentRoutes(assembly),
    ...userRoutes(assembly),
    ...keyRoutes(assembly),
    ...healthRoutes(assembly),
  );
};
