import { periodically, type Periodic } from '../periodic.js';
import type { Agent } from '../registry/agent.js';
import type { Catalogue } from '../registry/catalogue.js';
import type { Services } from '../services.js';
import type { Journal } from '../tasks/journal.js';
import type { TaskListing } from '../tasks/listing.js';
import { stopTasksOf } from './stop-tasks.js';

const isRevoked = (agent: Agent | undefined) => agent?.profile.lifecycle.status === 'revoked';

/** Whoever revokes an agent cancels its tasks next. In case it died in between, each replica looks once. */
export function finishRevocations(
  parts: Services & { journal: Journal; listing: TaskListing },
  catalogue: Catalogue,
): Periodic {
  const unchecked = new Set<string>();
  catalogue.onChange((id, agent) => isRevoked(agent) && unchecked.add(id));
  const intervalMs = parts.limits.leaseSeconds * 1000;
  return periodically(
    { name: 'finishing revocations', intervalMs, logger: parts.logger },
    async () => {
      for (const id of unchecked) {
        if (isRevoked((await catalogue.find(id))?.agent)) {
          await stopTasksOf(parts, id, { reason: 'The agent was revoked.' });
        }
        unchecked.delete(id);
      }
    },
  );
}
