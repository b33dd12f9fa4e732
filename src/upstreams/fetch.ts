import type { OutboundResponse } from './exchange.js';
import { ProviderError } from './upstream.js';

interface FetchedRequest {
  method: string;
  headers: Record<string, string>;
  body: Uint8Array | undefined;
  signal: AbortSignal | undefined;
}

const BODILESS_STATUS = new Set([204, 205, 304]);

/**
 * Gives the OAuth libraries the `fetch` that they expect on top of the outbound client. It resolves
 * once the whole body is in, and a redirect comes back as it is. An abort rejects with the signal's
 * reason, and any other failure with a ProviderError.
 */
export function asFetch(
  send: (url: string, request: FetchedRequest) => Promise<OutboundResponse>,
): typeof fetch {
  return async (input, init) => {
    const signal = init?.signal ?? (input instanceof Request ? input.signal : undefined);
    const request = new Request(input, { ...init, signal: null });
    const body = request.body ? new Uint8Array(await request.arrayBuffer()) : undefined;
    const headers = Object.fromEntries(request.headers);
    try {
      const answer = await send(request.url, { method: request.method, headers, body, signal });
      return Object.defineProperty(await toResponse(answer), 'url', { value: request.url });
    } catch (error) {
      throw signal?.aborted ? signal.reason : error;
    }
  };
}

async function toResponse(answer: OutboundResponse): Promise<Response> {
  const { status } = answer;
  const body = await answer.bytes();
  if (status > 599) {
    throw new ProviderError('provider_invalid_response', `The provider answered HTTP ${status}.`);
  }
  const headers = new Headers();
  for (const [name, values] of Object.entries(answer.headers)) {
    for (const value of [values ?? []].flat()) headers.append(name, value);
  }
  return new Response(BODILESS_STATUS.has(status) ? null : new Uint8Array(body), {
    status,
    headers,
  });
}
