import { readFile } from 'node:fs/promises';
import { SESSIONS_EXTENSION } from '../broker/root-endpoint.js';
import { stopTasksOf } from '../broker/stop-tasks.js';
import { Upstreams } from '../broker/upstreams.js';
import type { AgentParts, Foundation } from '../core.js';
import { requireManifest } from '../manifests/read.js';
import { AgentStore } from '../registry/agent-store.js';
import { Cards } from '../registry/cards.js';
import type { Catalogue } from '../registry/catalogue.js';
import { Connectors } from '../registry/connectors.js';
import { AgentEditor } from '../registry/editor.js';
import { ManifestFolder } from '../registry/folder.js';
import { Refresher } from '../registry/refresher.js';
import { Registry } from '../registry/registry.js';
import { AgentSearch } from '../registry/search.js';
import type { CardSigner } from '../secrets/signer.js';
import { a2aConnector } from '../upstreams/a2a/connector.js';
import type { Part } from './assembly.js';

const GATEWAY_MANIFEST = new URL('../../agent-card/gateway.yaml', import.meta.url);

export async function wireAgents(
  base: Foundation,
  { catalogue, signer, parts }: { catalogue: Catalogue; signer: CardSigner; parts: Part[] },
): Promise<AgentParts> {
  const { config, publicUrl, vault, outbound, keys } = base;
  const connectors = new Connectors();
  connectors.add('a2a', () => a2aConnector(base));
  const agents = new AgentStore(base, { vault, catalogue });
  const editor = new AgentEditor({ outbound, connectors });
  const refresher = new Refresher(base, { catalogue, agents, editor });
  const upstreams = new Upstreams(base, { vault, catalogue, connectors, refresher });
  const stopTasks = (agentId: string, reason: string) => stopTasksOf(base, agentId, reason);
  const registryParts = { catalogue, agents, editor, keys, stopTasks };
  const registry = new Registry(base, registryParts);
  const cards = new Cards(
    base,
    { catalogue, signer },
    {
      publicUrl,
      gatewayProfile: requireManifest(await readFile(GATEWAY_MANIFEST)).manifest.profile,
      gatewayExtensions: [SESSIONS_EXTENSION],
      openIdConnectUrl: config.oidcIssuer?.replace(/\/?$/, '/.well-known/openid-configuration'),
    },
  );

  parts.push(catalogue, upstreams);
  if (config.manifestsDir) {
    const source = { folder: config.manifestsDir, env: config.env };
    parts.push(new ManifestFolder(base, { ...registryParts, registry }, source));
  }
  parts.push(refresher);
  const search = new AgentSearch({ catalogue, publicUrl });
  return { catalogue, connectors, agents, editor, refresher, registry, search, cards, upstreams };
}
