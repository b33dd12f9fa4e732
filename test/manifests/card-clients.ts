import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { canonicalizeAgentCard, SendMessageRequest, type AgentCard } from '@a2a-js/sdk';
import { ClientFactory } from '@a2a-js/sdk/client';
import { A2AClient } from 'a2a-sdk-0.2/client';
import { ClientFactory as ClientFactory03 } from 'a2a-sdk-0.3/client';
import { canonicalize } from 'json-canonicalize';
import { buildCard } from '../../src/manifests/card.js';
import type { Profile } from '../../src/manifests/profile.js';

export interface CardClients {
  /** Rejects unless each official client reads the profile's card and sends a message by it. */
  accept(profile: Profile): Promise<void>;
  close(): void;
}

/** Serves cards on loopback, beside an agent that answers every message. */
export async function startCardClients(): Promise<CardClients> {
  let current: Profile;
  let calls: string[] = [];
  const cardIn = (dialect: '1.0' | '0.3') =>
    buildCard(current, {
      dialect,
      url,
      pushNotifications: true,
      bindings: ['JSONRPC', 'HTTP+JSON'],
    });

  const server = createServer(async (request, response) => {
    const modern = request.headers['a2a-version'] === '1.0';
    response.setHeader('content-type', 'application/json');
    if (request.method === 'GET')
      return response.end(JSON.stringify(cardIn(modern ? '1.0' : '0.3')));
    const { id, method } = JSON.parse(await text(request));
    calls.push(`${method} ${request.url}`);
    const result = modern
      ? { message: { messageId: 'r', role: 'ROLE_AGENT', parts: [{ text: 'ok' }] } }
      : { kind: 'message', messageId: 'r', role: 'agent', parts: [{ kind: 'text', text: 'ok' }] };
    return response.end(JSON.stringify({ jsonrpc: '2.0', id, result }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/agents/a/`;

  return {
    async accept(profile) {
      current = profile;
      calls = [];
      const parts = [{ kind: 'text' as const, text: 'hi' }];
      const message = { kind: 'message' as const, messageId: 'm', role: 'user' as const, parts };
      await new A2AClient(url).sendMessage({ message });
      await (await new ClientFactory03().createFromUrl(url)).sendMessage({ message });
      const client = await new ClientFactory().createFromUrl(url);
      await client.sendMessage(
        SendMessageRequest.fromJSON({
          message: { messageId: 'm', role: 'ROLE_USER', parts: [{ text: 'hi' }] },
        }),
      );
      const methods = ['message/send', 'message/send', 'SendMessage'];
      assert.deepEqual(
        calls,
        methods.map((method) => `${method} /agents/a/`),
      );
      // The SDK's canonical form drops every field that is unknown, misshapen or empty.
      const card = cardIn('1.0');
      assert.equal(canonicalizeAgentCard(card as unknown as AgentCard), canonicalize(card));
    },
    close() {
      server.closeAllConnections();
      server.close();
    },
  };
}
