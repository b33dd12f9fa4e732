import type { JSONRPCMessage } from '@modelcontextprotocol/sdk/types.js';
import { isEventStream } from '../exchange.js';
import { ProviderError } from '../upstream.js';
import { readEvents } from './event-stream.js';
import { ACKNOWLEDGE_MS, peerRefusal, requestPeer, type HttpWireOptions } from './http-peer.js';
import { deliver, type Sender, type Wire, type WireListener } from './wire.js';

/** MCP's first HTTP transport: every answer comes on one stream, which names where to POST. */
export class SseWire implements Wire {
  readonly #options: HttpWireOptions;
  readonly #closing = new AbortController();
  #protocolHeaders: Record<string, string> = {};
  #endpoint!: URL;

  constructor(options: HttpWireOptions) {
    this.#options = options;
  }

  async start(listener: WireListener, { headers }: Sender): Promise<void> {
    const { client, url, limits } = this.#options;
    const { signal } = this.#closing;
    const request = { method: 'GET', protocolHeaders: {}, headers, signal } as const;
    const response = await requestPeer(client, url, request);
    if (response.status >= 300) throw await peerRefusal(response, { client, inSession: false });
    if (!isEventStream(response)) {
      response.discard();
      throw new ProviderError('provider_invalid_response', 'The address is not an MCP endpoint.');
    }
    this.#endpoint = await new Promise<URL>((resolve, reject) => {
      const end = (error: ProviderError) => {
        reject(error);
        listener.closed(error);
      };
      readEvents(response, {
        limits,
        shared: listener,
        onEvent: ({ event = 'message', data }) => {
          if (event === 'endpoint') resolve(this.#sameOrigin(data));
          if (event === 'message' && data) deliver(data, { listener, limits });
        },
      }).then(() => {
        end(new ProviderError('provider_unreachable', 'The MCP server closed its event stream.'));
      }, end);
    });
  }

  setProtocolVersion(version: string): void {
    this.#protocolHeaders = { 'mcp-protocol-version': version };
  }

  async send(message: JSONRPCMessage, sender: Sender): Promise<void> {
    const { client } = this.#options;
    const response = await requestPeer(client, this.#endpoint, {
      ...sender,
      method: 'POST',
      message,
      protocolHeaders: this.#protocolHeaders,
      timeoutMs: sender.signal ? undefined : ACKNOWLEDGE_MS,
    });
    if (response.status >= 300) throw await peerRefusal(response, { client, inSession: true });
    response.discard();
  }

  close(): Promise<void> {
    this.#closing.abort();
    return Promise.resolve();
  }

  /** The task's token goes to this endpoint, so the registered origin wins over the one it names. */
  #sameOrigin(reference: string): URL {
    const endpoint = new URL(this.#options.url);
    const named = URL.parse(reference, endpoint.href) ?? endpoint;
    endpoint.pathname = named.pathname;
    endpoint.search = named.search;
    return endpoint;
  }
}
