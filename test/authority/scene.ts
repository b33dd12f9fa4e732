import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { startAgent } from '../support/agents.js';
import { request } from '../support/clients.js';
import { created } from '../support/gateway.js';
import { manifestOf, ok, SESSIONS, Stage } from '../tokens/stage.js';
import { listen } from '../verifier/stage.js';

/**
 * Who may ask. The ancestor, a user, hired the consumer, an agent. That hired the provider, a private
 * agent of the owner's, twice: for a direct task and for a brokered one.
 */
export const GROUPS = {
  keys: ['stranger', 'consumer', 'provider', 'owner', 'ancestor', 'admin', 'jwt'],
  /** With the audience `gateway`: on the direct task, on its parent, and on a stranger's task. */
  tokens: ['consumerToken', 'providerToken', 'exchangedToken', 'parentToken', 'strangerToken'],
  /** None of these is a credential at the gateway. */
  nobody: ['anonymous', 'addressedToken', 'controlToken', 'unprovenToken', 'revokedToken'],
} as const;

export type Who = (typeof GROUPS)[keyof typeof GROUPS][number];
export const EVERYONE: Who[] = Object.values(GROUPS).flat();

export type Scene = Awaited<ReturnType<Theatre['scene']>>;
export type Theatre = Awaited<ReturnType<typeof openTheatre>>;

/** A gateway with every optional route turned on, on which to set scenes. */
export async function openTheatre() {
  const issuer = await startIssuer();
  const oidc = { oidcIssuer: issuer.url, oidcAudience: 'legate', oidcClientId: 'console' };
  const stage = await Stage.start(undefined, { ...oidc, egressAllow: ['127.0.0.1'] });
  const { gateway, stranger } = stage;
  gateway.own(issuer);
  const upstream = gateway.own(await startAgent());
  const webhook = gateway.own(await listen((_, response) => response.end()));
  const forGateway = { audience: 'gateway' };
  const strangers = await stage.issue(
    await stage.assigned({ consumer: stranger }),
    forGateway,
    stranger,
  );
  let scenes = 0;

  async function scene() {
    const [ancestor, consumer] = [stage.alice, stage.provider];
    const scopes = ['execute:task', 'status:update', 'delegate:task', 'register:agent'];
    const [owner, parentTaskId] = await Promise.all([
      gateway.user('owner', scopes),
      stage.assigned(),
    ]);
    const settings = {
      id: `provider-${++scenes}`,
      url: upstream.url,
      visibility: 'private',
      allowedCallers: [consumer.id],
      executionAuth: { mode: 'platform_token' },
    };
    const provider = await gateway.register(settings, owner);
    const deal = { consumer, provider, parentTaskId };
    const hire = async (text: string) => {
      const body = request(text, {}, { returnImmediately: true });
      const headers = { 'legate-parent-task': parentTaskId };
      const path = `/agents/${provider.id}/message:send`;
      return (await ok(consumer.api('POST', path, body, headers))).task.id as string;
    };
    const [direct, open, brokered] = await Promise.all([
      stage.assigned(deal),
      stage.open(deal),
      hire('hold'),
    ]);
    const [addressed, unproven, revoked, consumers, providers, parents] = await Promise.all([
      stage.issue(direct, {}, consumer),
      stage.issue(direct, { ...forGateway, cnfJkt: 'k'.repeat(43) }, consumer),
      stage.issue(direct, forGateway, consumer),
      stage.issue(direct, forGateway, consumer),
      stage.issue(direct, { ...forGateway, role: 'provider' }, provider),
      stage.issue(parentTaskId, { ...forGateway, role: 'provider' }, consumer),
    ]);
    const configs = `/a2a/tasks/${brokered}/pushNotificationConfigs`;
    const participant = { role: 'provider', endpointUrl: upstream.url };
    const [exchanged, spareKey] = await Promise.all([
      ok(stage.exchange(addressed.token, {}, provider)),
      created(provider.api('POST', '/api/keys')),
      ok(consumer.api('POST', configs, { id: 'hook', url: webhook.url })),
      created(provider.api('POST', `${SESSIONS}/${addressed.id}/participants`, participant)),
      ok(consumer.api('POST', `${SESSIONS}/${revoked.id}/revoke`)),
    ]);

    const credentials: Record<Who, string | undefined> = {
      stranger: stranger.key,
      consumer: consumer.key,
      provider: provider.key,
      owner: owner.key,
      ancestor: ancestor.key,
      admin: gateway.admin.key,
      jwt: issuer.jwt,
      consumerToken: consumers.token,
      providerToken: providers.token,
      exchangedToken: exchanged.access_token,
      parentToken: parents.token,
      strangerToken: strangers.token,
      anonymous: undefined,
      addressedToken: addressed.token,
      controlToken,
      unprovenToken: unproven.token,
      revokedToken: revoked.token,
    };
    return {
      credentials,
      agentId: provider.id,
      ownerId: owner.id,
      keyId: spareKey.id as string,
      direct,
      open,
      brokered,
      session: addressed as { id: string; token: string },
      /** Revoking it again changes nothing, and takes the same right. */
      revoked: revoked as { id: string; token: string },
      webhookUrl: webhook.url,
      manifest: manifestOf(provider.id),
    };
  }

  async function obtainControlToken(): Promise<string> {
    const executionAuth = { mode: 'platform_token' };
    const { id, provider } = await gateway.agent('canceled', {}, { executionAuth });
    const client = await gateway.client(id, stranger);
    await client.cancel((await client.send('ask')).task!.id);
    return String((await provider.received('cancel')).headers.authorization).replace('Bearer ', '');
  }

  const controlToken = await obtainControlToken();
  return { gateway, scene };
}

async function startIssuer() {
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  const keys = [await exportJWK(publicKey)];
  const server = await listen((_, response) => {
    const metadata = { issuer: url, jwks_uri: url, authorization_endpoint: url };
    response
      .setHeader('content-type', 'application/json')
      .end(JSON.stringify({ ...metadata, keys }));
  });
  const url: string = server.url;
  const jwt = await new SignJWT({ iss: url, aud: 'legate', sub: 'another stranger' })
    .setProtectedHeader({ alg: 'ES256' })
    .setExpirationTime('1h')
    .sign(privateKey);
  return { ...server, jwt };
}
