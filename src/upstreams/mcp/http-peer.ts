import type { JSONRPCMessage } from '@modelcontextprotocol/sdk/types.js';
import type { ProviderClient } from '../credentials.js';
import type { OutboundResponse } from '../exchange.js';
import { refusal } from '../http/response.js';
import { ProviderError } from '../upstream.js';
import { SessionExpired, type Sender, type WireLimits } from './wire.js';

export interface HttpWireOptions {
  url: URL;
  client: ProviderClient;
  limits: WireLimits;
}

export interface PeerRequest extends Sender {
  method: 'GET' | 'POST' | 'DELETE';
  message?: JSONRPCMessage;
  /** The headers that MCP itself defines. */
  protocolHeaders: Record<string, string>;
  timeoutMs?: number;
}

/** For a message that needs no answer, and so has no call to time it. */
export const ACKNOWLEDGE_MS = 10_000;

/** One HTTP request to an MCP server, with the headers of the task that it is sent for. */
export async function requestPeer(
  client: ProviderClient,
  url: URL,
  request: PeerRequest,
): Promise<OutboundResponse> {
  const { method, message, signal, timeoutMs } = request;
  const headers = {
    accept: method === 'GET' ? 'text/event-stream' : 'application/json, text/event-stream',
    ...(message && { 'content-type': 'application/json' }),
    ...request.protocolHeaders,
    ...(await request.headers?.(method, url.origin + url.pathname)),
  };
  const body = message && JSON.stringify(message);
  return client.request(url, { method, headers, body, signal, timeoutMs });
}

/** Servers should answer 404 for a session that they have forgotten, and many answer 400. */
export async function peerRefusal(
  response: OutboundResponse,
  { client, inSession }: { client: ProviderClient; inSession: boolean },
): Promise<ProviderError> {
  const { status } = response;
  const { message, details } = await refusal(response, (text) => client.redact(text));
  const forgotten = status === 404 || (status === 400 && /session|not initialized/i.test(message));
  if (inSession && forgotten) return new SessionExpired();
  return new ProviderError('provider_error', message, { details });
}
