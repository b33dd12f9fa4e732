// Two parties agree a task at the gateway, then talk directly over MCP with a DPoP-bound token.
// It starts a throwaway gateway of its own: node examples/off-platform.js
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import express from 'express';
import { createGateway } from 'legate-gateway';
import { DpopKey, LegateClient } from 'legate-gateway/client';
import { ExecutionSessionVerifier, mcpSessionOf, requireMcpSession } from 'legate-gateway/verifier';
import { z } from 'zod';

/** The provider: an MCP server, guarded by the verifier, whose traffic the gateway never sees. */
async function startProvider(gatewayUrl, apiKey) {
  const verifier = new ExecutionSessionVerifier({
    gatewayUrl,
    apiKey,
    audience: 'provider:mcp-endpoint',
    dpopRequired: true,
  });
  const app = express();
  app.post('/mcp', requireMcpSession(verifier), async (request, response) => {
    const server = new McpServer({ name: 'notary', version: '1.0.0' });
    server.registerTool('digest', { inputSchema: { text: z.string() } }, ({ text }, extra) => {
      const digest = createHash('sha256').update(text).digest('hex');
      const receipt = `sha256 ${digest} for task ${mcpSessionOf(extra).taskId}`;
      return { content: [{ type: 'text', text: receipt }] };
    });
    const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined });
    response.on('close', () => void server.close());
    await server.connect(transport);
    await transport.handleRequest(request, response);
  });
  app.all('/mcp', (_request, response) => response.sendStatus(405));
  const listener = app.listen(0, '127.0.0.1');
  await once(listener, 'listening');
  return { url: `http://127.0.0.1:${listener.address().port}/mcp`, listener };
}

async function callDigest(url, fetch) {
  const client = new Client({ name: 'alice', version: '1.0.0' });
  try {
    await client.connect(new StreamableHTTPClientTransport(new URL(url), { fetch }));
    const result = await client.callTool({ name: 'digest', arguments: { text: 'hello' } });
    return result.content[0].text;
  } catch (error) {
    if (error.code === 401) return 'refused (401)';
    throw error;
  } finally {
    await client.close();
  }
}

const dataDir = await mkdtemp(join(tmpdir(), 'legate-example-'));
const gateway = await createGateway({ port: 0, dataDir, logLevel: 'warn' });
const { url } = gateway;
let server;
try {
  const admin = new LegateClient({ url, apiKey: gateway.adminKey });
  const alice = await admin.users.create({ name: 'alice' });
  const notary = await admin.agents.register({
    manifest: {
      apiVersion: 'ossa/v0.5.0',
      kind: 'Agent',
      metadata: { name: 'notary', version: '1.0.0', description: 'Gives the digest of a text.' },
      spec: { capabilities: ['digest'] },
    },
    executionAuth: { mode: 'platform_token', dpopRequired: true },
  });
  const consumer = new LegateClient({ url, apiKey: alice.apiKey });
  const provider = new LegateClient({ url, apiKey: notary.apiKey });
  server = await startProvider(url, notary.apiKey);

  const task = await consumer.tasks.create({ agentId: notary.id, description: 'Digest a text' });
  console.log(`1. The consumer opens a task: ${task.status}`);

  const [waiting] = (await provider.tasks.list({ role: 'provider', status: 'open' })).items;
  console.log(`2. The provider accepts it: ${(await provider.tasks.accept(waiting.id)).status}`);

  const [consumerKey, providerKey] = await Promise.all([DpopKey.generate(), DpopKey.generate()]);
  const providerSession = await provider.sessions.create({
    taskId: task.id,
    role: 'provider',
    cnfJkt: providerKey.thumbprint,
  });
  const { id, token, scopes } = await consumer.sessions.create({
    taskId: task.id,
    role: 'consumer',
    scopes: ['execute:task'],
    audience: 'provider:mcp-endpoint',
    cnfJkt: consumerKey.thumbprint,
  });
  console.log(
    `3. Each takes a token bound to its own key; the consumer's has: ${scopes.join(' ')}`,
  );

  await provider.sessions.putParticipant(providerSession.id, {
    role: 'provider',
    endpointUrl: server.url,
    ephemeralPublicKey: JSON.stringify(providerKey.publicJwk),
    keyAlgorithm: providerKey.algorithm,
  });
  const { endpointUrl } = await consumer.sessions.getParticipant(id, 'provider');
  console.log(`4. The handshake tells the consumer where to call: ${endpointUrl}`);

  const withKey = (key) => callDigest(endpointUrl, key.fetchWith(token));
  console.log(`5. It calls the provider directly: ${await withKey(consumerKey)}`);
  console.log(`6. The same token with another key: ${await withKey(await DpopKey.generate())}`);

  await provider.tasks.complete(task.id);
  console.log(`7. Completed and verified: ${(await consumer.tasks.verify(task.id)).status}`);
  console.log(`8. The right token and key, after the task: ${await withKey(consumerKey)}`);
} finally {
  server?.listener.close();
  await gateway.close();
  await rm(dataDir, { recursive: true });
}
