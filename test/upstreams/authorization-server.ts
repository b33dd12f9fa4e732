import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { RequestHandler } from 'express';
import { exportJWK, generateKeyPair } from 'jose';

export interface AuthorizationServerOptions {
  /** The only well-known document to serve. */
  metadata?: 'openid-configuration' | 'oauth-authorization-server';
  authMethod?: 'client_secret_basic' | 'client_secret_post';
  ttlSeconds?: number;
}

export const CLIENT = { clientId: 'legate', clientSecret: 'secret: 100%+', scope: 'tasks' };

/** A real oidc-provider that grants client credentials, and a guard that accepts its tokens. */
export async function startAuthorizationServer(options: AuthorizationServerOptions = {}) {
  const { metadata = 'openid-configuration', authMethod = 'client_secret_basic' } = options;
  const { default: Provider } = await import('oidc-provider' as string);
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const { privateKey } = await generateKeyPair('ES256', { extractable: true });
  const provider = new Provider(url, {
    clients: [
      {
        client_id: CLIENT.clientId,
        client_secret: CLIENT.clientSecret,
        token_endpoint_auth_method: authMethod,
        id_token_signed_response_alg: 'ES256',
        grant_types: ['client_credentials'],
        response_types: [],
      },
    ],
    clientAuthMethods: [authMethod],
    scopes: [CLIENT.scope],
    jwks: { keys: [await exportJWK(privateKey)] },
    features: { clientCredentials: { enabled: true }, devInteractions: { enabled: false } },
    ttl: { ClientCredentials: options.ttlSeconds ?? 600 },
  });
  const issued: string[] = [];
  provider.on('client_credentials.saved', ({ jti }: { jti: string }) => issued.push(jti));
  const serve = provider.callback();
  server.on('request', (request, response) => {
    const hidden = request.url?.startsWith('/.well-known/') && !request.url.endsWith(metadata);
    if (hidden) response.writeHead(404).end();
    else serve(request, response);
  });

  const guard: RequestHandler = async (request, response, next) => {
    const token = request.get('authorization')?.replace('Bearer ', '');
    const found = await provider.ClientCredentials.find(token);
    if (found?.scope === CLIENT.scope) next();
    else response.sendStatus(401);
  };
  return {
    url,
    issued,
    guard,
    async revokeAll(): Promise<void> {
      for (const token of issued) await (await provider.ClientCredentials.find(token))?.destroy();
    },
    async close(): Promise<void> {
      server.close();
      server.closeAllConnections();
    },
  };
}
