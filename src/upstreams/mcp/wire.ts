import type { JSONRPCMessage, RequestId } from '@modelcontextprotocol/sdk/types.js';
import type { Signal } from '../../abort.js';
import { isObject, parseJson } from '../../json.js';
import { ProviderError, type Call } from '../upstream.js';

/**
 * Carries JSON-RPC messages to and from one MCP server. The SDK's transports cannot stand here:
 * they take no headers per request, do not say which call a message belongs to, and let one bad
 * message end or stall every call.
 */
export interface Wire {
  start(listener: WireListener, sender: Sender): Promise<void>;
  /** Rejects when the message, or the answer to it, is known to be lost. */
  send(message: JSONRPCMessage, sender: Sender): Promise<void>;
  setProtocolVersion?(version: string): void;
  close(): Promise<void>;
}

/** The task on whose behalf a message is sent. The gateway's own messages have neither field. */
export interface Sender {
  headers?: Call['headers'];
  signal?: Signal;
}

export interface WireListener {
  /** `during` is the request on whose own stream the message came. */
  message(message: JSONRPCMessage, during?: RequestId): void;
  /** Output that is no message. It was the answer to `request`, if that could be made out. */
  garbage(error: ProviderError, request: RequestId | undefined): void;
  closed(error: ProviderError): void;
}

export interface WireLimits {
  maxBytes: number;
  /** The name of the setting behind `maxBytes`. */
  maxBytesName: string;
  maxJsonDepth: number;
}

const ID_FIRST =
  /\{\s*(?:"jsonrpc":\s*"2.0",\s*)?"id":\s*(\d+|"[\w:-]+"),\s*(?:"jsonrpc":\s*"2.0",\s*)?"(?:result|error)"/;
const ID_LAST = /"id":\s*(\d+|"[\w:-]+")\s*(?:,\s*"jsonrpc":\s*"2.0"\s*)?\}\s*$/;
const PLAUSIBLE_ID = /"jsonrpc"|"(?:result|error)"/;

/** How much of each end of a message is enough to find its id. */
export const EDGE_LENGTH = 256;

/** Hands the listener the messages that a text holds, or the reason why it holds none. */
export function deliver(
  text: string,
  options: { listener: WireListener; limits: WireLimits },
): void {
  const { listener, limits } = options;
  const refuse = (problem: string) => {
    const error = new ProviderError(
      'provider_invalid_response',
      `The MCP server wrote ${problem}.`,
    );
    listener.garbage(error, answeredRequest(text.slice(0, EDGE_LENGTH), text.slice(-EDGE_LENGTH)));
  };
  let messages: unknown[];
  try {
    messages = [parseJson(text, limits.maxJsonDepth)].flat();
  } catch (error) {
    const tooDeep = (error as ProviderError).code === 'limit_exceeded';
    return refuse(tooDeep ? `JSON deeper than maxJsonDepth (${limits.maxJsonDepth})` : NOISE);
  }
  if (!messages.every(isMessage)) return refuse(NOISE);
  for (const message of messages) listener.message(message);
}

const NOISE = 'output that is not JSON-RPC';

/** Holds the envelope to its types, since what reads it runs in a stream's event handler. */
function isMessage(value: unknown): value is JSONRPCMessage {
  if (!isObject(value) || value.jsonrpc !== '2.0') return false;
  const { id = null, method, error, result } = value;
  if (id !== null && typeof id !== 'string' && typeof id !== 'number') return false;
  if (method !== undefined) return typeof method === 'string';
  if (error === undefined) return isObject(result);
  return isObject(error) && Number.isInteger(error.code) && typeof error.message === 'string';
}

/** The id in the envelope of an answer of which only the two ends can be read. */
export function answeredRequest(head: string, tail: string): RequestId | undefined {
  if (!PLAUSIBLE_ID.test(head) || head.includes('"method"')) return undefined;
  const id = ID_FIRST.exec(head)?.[1] ?? ID_LAST.exec(tail)?.[1];
  if (id === undefined) return undefined;
  return id.startsWith('"') ? id.slice(1, -1) : Number(id);
}

export function oversized({ maxBytes, maxBytesName }: WireLimits): ProviderError {
  return new ProviderError(
    'provider_invalid_response',
    `The MCP server's answer is larger than ${maxBytesName} (${maxBytes} bytes).`,
    { details: { limit: maxBytesName, max: maxBytes } },
  );
}

/** The server no longer knows the session, and did not run the request. */
export class SessionExpired extends ProviderError {
  constructor() {
    super('provider_unreachable', 'The MCP server ended the session.', { unsent: true });
  }
}
