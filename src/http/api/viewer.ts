import type { Caller } from '../../identity/principal.js';
import { isVisibleTo } from '../../registry/agent.js';
import type { Catalogue } from '../../registry/catalogue.js';
import type { Viewer } from '../../tasks/view.js';

export function viewerOf(catalogue: Catalogue, caller: Caller): Viewer {
  return {
    caller,
    sees(agentId) {
      const agent = catalogue.peek(agentId);
      return agent !== undefined && isVisibleTo(caller, agent);
    },
  };
}
