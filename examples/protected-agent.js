// An agent on the official SDK that serves only callers whom the gateway vouches for.
// Set LEGATE_URL and LEGATE_KEY (the agent's own key), then: node examples/protected-agent.js
import { randomUUID } from 'node:crypto';
import { AgentCard, Message } from '@a2a-js/sdk';
import { AgentEvent, DefaultRequestHandler, InMemoryTaskStore } from '@a2a-js/sdk/server';
import { agentCardHandler, jsonRpcHandler } from '@a2a-js/sdk/server/express';
import express from 'express';
import {
  ExecutionSessionVerifier,
  requireSession,
  sessionOf,
  userBuilder,
} from 'legate-gateway/verifier';

const port = Number(process.env.PORT ?? 9999);
const url = `http://127.0.0.1:${port}/`;

const card = AgentCard.fromJSON({
  name: 'Greeter',
  description: 'Greets whoever hired it.',
  version: '1.0.0',
  supportedInterfaces: [{ url, protocolBinding: 'JSONRPC', protocolVersion: '1.0' }],
  capabilities: {},
  defaultInputModes: ['text/plain'],
  defaultOutputModes: ['text/plain'],
  skills: [{ id: 'greet', name: 'Greet', description: 'Says hello.', tags: ['example'] }],
});

const requestHandler = new DefaultRequestHandler(card, new InMemoryTaskStore(), {
  async execute(context, events) {
    const { subject, scopes } = sessionOf(context);
    const parts = [{ text: `Hello, ${subject}. You gave me: ${scopes.join(' ')}` }];
    const reply = { messageId: randomUUID(), role: 'ROLE_AGENT', parts };
    events.publish(AgentEvent.message(Message.fromJSON(reply)));
    events.finished();
  },
  async cancelTask() {},
});

const verifier = new ExecutionSessionVerifier();
const app = express();
app.use('/.well-known/agent-card.json', agentCardHandler({ agentCardProvider: requestHandler }));
app.use(requireSession(verifier), jsonRpcHandler({ requestHandler, userBuilder }));
app.listen(port, '127.0.0.1', (error) => {
  if (error) throw error;
  console.log(`Greeter is listening on ${url}`);
});
