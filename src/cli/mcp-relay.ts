import { once } from 'node:events';
import {
  StreamableHTTPClientTransport,
  StreamableHTTPError,
} from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { StdioServerTransport } from '@modelcontextprotocol/sdk/server/stdio.js';
import { ErrorCode, type JSONRPCMessage, type RequestId } from '@modelcontextprotocol/sdk/types.js';
import { note } from './output.js';

/** Relays MCP between standard input and output and a gateway, until the input ends. */
export async function relayStdio({ url, apiKey }: { url: URL; apiKey?: string }): Promise<void> {
  const client = new StdioServerTransport();
  const gateway = new StreamableHTTPClientTransport(url, {
    requestInit: { headers: apiKey ? { authorization: `Bearer ${apiKey}` } : {} },
    fetch: (input, init) => watched(input, init),
    reconnectionOptions: {
      initialReconnectionDelay: 1000,
      reconnectionDelayGrowFactor: 1.5,
      maxReconnectionDelay: 30_000,
      maxRetries: Infinity,
    },
  });
  const unanswered = new Set<RequestId | undefined>();
  let onAnswered = () => {};

  const settle = (id: RequestId | undefined) => {
    unanswered.delete(id);
    if (unanswered.size === 0) onAnswered();
  };
  const deliver = (message: JSONRPCMessage) => {
    void client.send(message);
    if (!('method' in message)) settle(message.id);
  };
  const fail = (id: RequestId | undefined, reason: string) => {
    if (!unanswered.has(id)) return;
    note(`error: ${reason}`);
    deliver({ jsonrpc: '2.0', id, error: { code: ErrorCode.InternalError, message: reason } });
  };

  /** The SDK does not say whose answer was lost when a stream breaks. */
  async function watched(input: string | URL, init?: RequestInit): Promise<Response> {
    const response = await fetch(input, init);
    const isStream = response.headers.get('content-type')?.startsWith('text/event-stream');
    if (!isStream || typeof init?.body !== 'string') return response;
    const { id } = JSON.parse(init.body) as { id?: RequestId };
    const lost = 'The connection to the gateway broke. The task may still be running.';
    response
      .clone()
      .body?.pipeTo(new WritableStream())
      .catch(() => fail(id, lost));
    return response;
  }

  gateway.onmessage = (message) => {
    const version = 'result' in message ? message.result.protocolVersion : undefined;
    if (typeof version === 'string') gateway.setProtocolVersion(version);
    deliver(message);
  };
  client.onerror = () => note('warning: a line of the input is not a JSON-RPC message.');
  client.onmessage = (message) => {
    const id = 'method' in message && 'id' in message ? message.id : undefined;
    if (id !== undefined) unanswered.add(id);
    if ('method' in message && message.method === 'notifications/cancelled') {
      settle(message.params?.requestId as RequestId);
    }
    gateway.send(message).catch((error: unknown) => fail(id, reasonOf(error, url)));
  };

  await gateway.start();
  await client.start();
  await once(process.stdin, 'end');
  if (unanswered.size > 0) await new Promise<void>((resolve) => (onAnswered = resolve));
  await gateway.close();
}

function reasonOf(error: unknown, { origin }: URL): string {
  if (!(error instanceof StreamableHTTPError)) {
    return `Cannot reach the gateway at ${origin}. Is it running?`;
  }
  if (error.code === 401) return 'The gateway refused the key. Set LEGATE_KEY to one of its keys.';
  const detail = /"(?:detail|message)":"((?:[^"\\]|\\.)*)"/.exec(error.message)?.[1];
  return `The gateway answered HTTP ${error.code}${detail ? `: ${detail}` : '.'}`;
}
