import { finishRevocations } from '../broker/revocations.js';
import { SESSIONS_EXTENSION } from '../broker/root-endpoint.js';
import { stopTasksOf } from '../broker/stop-tasks.js';
import { Upstreams } from '../broker/upstreams.js';
import type { AgentParts, Foundation } from '../core.js';
import type { Agent } from '../registry/agent.js';
import { AgentStore } from '../registry/agent-store.js';
import { Cards } from '../registry/cards.js';
import type { Catalogue } from '../registry/catalogue.js';
import { Connectors } from '../registry/connectors.js';
import { AgentEditor } from '../registry/editor.js';
import { ManifestFolder } from '../registry/folder.js';
import { Moderator } from '../registry/moderator.js';
import { PinnedKeys } from '../registry/pinned-keys.js';
import { Refresher } from '../registry/refresher.js';
import { Registry } from '../registry/registry.js';
import { Reviews } from '../registry/reviews.js';
import { SkillRouter } from '../registry/routing.js';
import { AgentSearch } from '../registry/search.js';
import { AgentViews } from '../registry/view.js';
import { Reputations } from '../reputation/reputations.js';
import type { CardSigner } from '../secrets/signer.js';
import { a2aConnector } from '../upstreams/a2a/connector.js';
import type { Part } from './assembly.js';

export function wireAgents(
  base: Foundation,
  { catalogue, signer, parts }: { catalogue: Catalogue; signer: CardSigner; parts: Part[] },
): AgentParts {
  const { config, publicUrl, vault, outbound, keys } = base;
  const connectors = new Connectors();
  connectors.add('a2a', () => a2aConnector(base));
  const agents = new AgentStore(base, { vault, catalogue });
  const editor = new AgentEditor({ outbound, connectors });
  const pins = new PinnedKeys(base, { ...base, required: config.requireSignatures ?? false });
  const moderator = new Moderator({ ...base, editor, required: config.requireReview ?? false });
  const refresher = new Refresher(base, { catalogue, agents, editor, moderator });
  const upstreams = new Upstreams(base, { vault, catalogue, connectors, refresher });
  const stopTasks = stopTasksOf.bind(undefined, base);
  const registryParts = { catalogue, agents, editor, keys, pins, moderator, stopTasks };
  const registry = new Registry(base, registryParts);
  const cards = new Cards(
    base,
    { catalogue, signer },
    {
      publicUrl,
      gatewayExtensions: [SESSIONS_EXTENSION],
      openIdConnectUrl: config.oidcIssuer?.replace(/\/?$/, '/.well-known/openid-configuration'),
    },
  );

  const finding = wireFinding(base, { catalogue, pins, upstreams });

  parts.push(cards, finding.search, catalogue, pins, finding.reputations, upstreams);
  parts.push(finishRevocations(base, catalogue));
  if (config.manifestsDir) {
    const source = { folder: config.manifestsDir, env: config.env };
    parts.push(new ManifestFolder(base, { ...registryParts, registry }, source));
  }
  parts.push(refresher);
  const reviews = new Reviews({ catalogue, agents });
  const made = { connectors, agents, editor, refresher, registry, cards, upstreams, pins, reviews };
  return { ...made, ...finding, catalogue };
}

function wireFinding(
  base: Foundation,
  given: Pick<AgentParts, 'catalogue' | 'pins' | 'upstreams'>,
) {
  const reputations = new Reputations(base);
  /** By this replica's own calls, and by the latest probe or answer that any replica had. */
  const healthOf = ({ id }: Agent) => {
    const local = given.upstreams.health(id) ?? 'unknown';
    const { up } = reputations.standingOf(id);
    if (local === 'down' || up === undefined) return local;
    return up ? 'up' : 'down';
  };
  const parts = { ...base, ...given, reputations, healthOf };
  const views = new AgentViews(parts);
  const search = new AgentSearch({ ...parts, views, router: new SkillRouter(parts) });
  return { reputations, views, search };
}
