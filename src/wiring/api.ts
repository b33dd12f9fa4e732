import { a2aRoutes } from '../http/a2a/routes.js';
import { agentRoutes } from '../http/api/agents.js';
import { identityRoutes } from '../http/api/identity.js';
import { sessionRoutes } from '../http/api/sessions.js';
import { taskRoutes } from '../http/api/tasks.js';
import { cardRoutes } from '../http/cards.js';
import { healthRoutes } from '../http/health.js';
import type { Feature } from './assembly.js';

export const api: Feature = (assembly) => {
  const { auth, endpoints, limits, logger } = assembly;
  assembly.routes.push(
    ...a2aRoutes({
      open: (request, id) => endpoints.open(auth.require(request), id),
      limits,
      logger,
    }),
    ...cardRoutes(assembly),
    ...sessionRoutes(assembly),
    ...taskRoutes(assembly),
    ...agentRoutes(assembly),
    ...identityRoutes(assembly),
    ...healthRoutes(assembly),
  );
};
