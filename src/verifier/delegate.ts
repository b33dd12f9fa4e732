import { AgentCard } from '@a2a-js/sdk';
import type { Client } from '@a2a-js/sdk/client';
import { route, Transport } from '../client/transport.js';
import { resolveAccess, type GatewayAccess } from './gateway-access.js';

export interface DelegateOptions extends GatewayAccess {
  /** The verified session of the task that you are working on. */
  session: { taskId: string };
  /** The agent to hire. */
  agentId: string;
  /** The child task's scopes, out of your task's own. By default, the gateway chooses. */
  scopes?: string[];
}

/** An official A2A client whose messages start children of your task, under your own key. */
export async function delegate(options: DelegateOptions): Promise<Client> {
  const { session, agentId, scopes } = options;
  // An empty header would be read as no wish at all, and get the default scopes.
  if (scopes?.length === 0) throw new TypeError('A child task needs at least one scope.');
  if (!session.taskId) throw new TypeError('The session has no taskId to delegate from.');
  const access = resolveAccess(options);
  const gateway = new Transport(access);
  const path = route`/agents/${agentId}/`;
  const [{ ClientFactory, JsonRpcTransportFactory }, card] = await Promise.all([
    import('@a2a-js/sdk/client'),
    gateway.request('GET', `${path}.well-known/agent-card.json`, {
      headers: { 'a2a-version': '1.0' },
    }),
  ]);

  const fetchImpl: typeof fetch = (input, init) => {
    const headers = new Headers(init?.headers);
    headers.set('authorization', `Bearer ${access.apiKey}`);
    headers.set('legate-parent-task', session.taskId);
    if (scopes) headers.set('legate-scopes', scopes.join(' '));
    return fetch(input, { ...init, headers, redirect: 'error' });
  };
  // The card names the gateway's public address. The key goes only to the configured one.
  const supportedInterfaces = [
    { url: gateway.url + path, protocolBinding: 'JSONRPC', protocolVersion: '1.0', tenant: '' },
  ];
  const factory = new ClientFactory({ transports: [new JsonRpcTransportFactory({ fetchImpl })] });
  return factory.createFromAgentCard({ ...AgentCard.fromJSON(card), supportedInterfaces });
}
