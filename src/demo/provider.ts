import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { AgentCard } from '@a2a-js/sdk';
import { DefaultRequestHandler, InMemoryTaskStore } from '@a2a-js/sdk/server';
import { jsonRpcHandler } from '@a2a-js/sdk/server/express';
import express from 'express';
import { LegateClient } from '../client/client.js';
import { buildCard } from '../manifests/card.js';
import { requireManifest } from '../manifests/read.js';
import { ExecutionSessionVerifier, requireSession, userBuilder } from '../verifier/index.js';
import type { DemoAgent } from './agents.js';
import { executorOf } from './executor.js';

export interface ProviderOptions {
  id: string;
  admin: LegateClient;
  /** Sees each token that the agent accepts, before the work starts. */
  onToken: (token: string, provider: LegateClient) => Promise<void>;
}

/** Serves a demo agent on a free port, behind the verifier, and publishes it at the gateway. */
export async function startProvider(agent: DemoAgent, options: ProviderOptions) {
  const { id, admin } = options;
  const { dialect, manifest } = agent;
  const app = express();
  const server = createServer(app).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
  const close = () => server.close().closeAllConnections();

  try {
    const card = ownCard(agent, url);
    app.get('/.well-known/agent-card.json', (_request, response) => response.json(card));
    const executionAuth = { mode: 'platform_token' } as const;
    const { apiKey } = await admin.agents.register({ id, manifest, url, executionAuth });

    const access = { gatewayUrl: admin.url, apiKey };
    const provider = new LegateClient({ url: admin.url, apiKey });
    const requestHandler = new DefaultRequestHandler(
      AgentCard.fromJSON({ ...card, supportedInterfaces: interfacesOf(agent, url) }),
      new InMemoryTaskStore(),
      executorOf(agent, access),
    );
    app.use(
      requireSession(new ExecutionSessionVerifier(access)),
      async (request, _response, next) => {
        await options.onToken(request.headers.authorization?.split(' ')[1] ?? '', provider);
        next();
      },
      jsonRpcHandler({ requestHandler, userBuilder, legacyCompat: { enabled: dialect === '0.3' } }),
    );
  } catch (error) {
    close();
    throw error;
  }
  return { close };
}

/** The card that the agent serves itself, which offers its one dialect and no extras. */
function ownCard(agent: DemoAgent, url: string): object {
  const { dialect } = agent;
  const { profile } = requireManifest(agent.manifest).manifest;
  return {
    ...buildCard(profile, { dialect, url, pushNotifications: false, bindings: ['JSONRPC'] }),
    capabilities: { streaming: true },
    supportsAuthenticatedExtendedCard: undefined,
    supportedInterfaces: dialect === '1.0' ? interfacesOf(agent, url) : undefined,
  };
}

function interfacesOf({ dialect }: DemoAgent, url: string) {
  return [{ url, protocolBinding: 'JSONRPC', protocolVersion: dialect }];
}
