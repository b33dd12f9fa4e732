import { randomUUID } from 'node:crypto';
import { ElicitResultSchema } from '@modelcontextprotocol/sdk/types.js';
import { textOf } from '../../upstreams/bridge/invocation.js';
import type { Draft } from '../capabilities/input.js';
import { requestedSchemaOf, type Outcome } from '../capabilities/outcome.js';
import type { Edge } from '../json-route.js';
import type { Exchange } from './exchange.js';
import { Mailbox } from './mailbox.js';

const ANSWER_FORM = {
  type: 'object',
  properties: { answer: { type: 'string', title: 'Answer' } },
  required: ['answer'],
};

/** Puts a task's question to the client's user, and gives the message that answers it, if any. */
export async function elicit(
  { store, limits }: Pick<Edge, 'store' | 'limits'>,
  exchange: Exchange,
  { question, canceled }: { question: Outcome; canceled: AbortSignal },
): Promise<Draft | undefined> {
  const id = randomUUID();
  const form = requestedSchemaOf(question);
  const message = textOf(question.parts) || 'The agent needs an answer.';
  const params = { message, requestedSchema: form ?? ANSWER_FORM };
  const patienceMs = Math.round(limits.providerTimeoutSeconds * 1000);
  const mailbox = new Mailbox(store, exchange, { kind: 'answer', id });
  await mailbox.open(patienceMs);
  exchange.push?.({ jsonrpc: '2.0', id, method: 'elicitation/create', params });

  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), patienceMs);
  const reply = await mailbox
    .take(AbortSignal.any([patience.signal, canceled, exchange.options.signal]))
    .finally(() => clearTimeout(timer));
  if (!reply) {
    const params = { requestId: id };
    exchange.push?.({ jsonrpc: '2.0', method: 'notifications/cancelled', params });
  }

  const { taskId } = question;
  const { action, content = {} } = ElicitResultSchema.safeParse(reply).data ?? {};
  if (action === 'accept') {
    return { taskId, parts: [form ? { data: content } : { text: String(content.answer ?? '') }] };
  }
  // Only an MCP server knows what a refusal means.
  return action && form ? { taskId, parts: [{ text: action }], metadata: { action } } : undefined;
}
