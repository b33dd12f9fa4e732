import { agentUrl } from './cards.js';
import type { Found } from './catalogue.js';
import type { Definition } from './draft.js';

/** What anyone who can see an agent is told of it. Every field is named here, so none can leak. */
export function describeAgent({ agent, enabled }: Found, publicUrl: string) {
  const { profile } = agent;
  const { mode, required, requiredScopes, tokenTtlSeconds, dpopRequired } = agent.executionAuth;
  const url = agentUrl(publicUrl, agent.id);
  return {
    id: agent.id,
    url,
    cardUrl: `${url}.well-known/agent-card.json`,
    name: profile.name,
    description: profile.description,
    version: profile.version,
    format: profile.format,
    protocol: agent.protocol,
    visibility: agent.visibility,
    status: profile.lifecycle.status,
    approved: agent.approved,
    disabled: !enabled,
    brokered: agent.hasAddress,
    tags: profile.tags,
    categories: profile.categories,
    skills: profile.skills.map(({ id, name, description, tags }) => ({
      id,
      name,
      description,
      tags,
    })),
    pricing: profile.pricing,
    executionAuth: { mode, required, requiredScopes, tokenTtlSeconds, dpopRequired },
  };
}

/** What an agent's owner is told besides. Credentials are named, never shown. */
export function describeSettings({ agent, connection }: Definition) {
  const { credentials } = connection;
  return {
    ownerId: agent.ownerId,
    source: agent.file ? 'file' : 'api',
    providerUrl: connection.address.url,
    allowedCallers: agent.allowedCallers,
    executionAuth: agent.executionAuth,
    credentials: {
      headers: Object.keys(credentials?.headers ?? {}),
      oauth: credentials?.oauth !== undefined,
      tls: credentials?.tls !== undefined,
    },
    createdAt: new Date(agent.createdAt).toISOString(),
    updatedAt: new Date(agent.updatedAt).toISOString(),
  };
}
