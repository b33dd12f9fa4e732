import { tooLarge, type OutboundResponse } from './exchange.js';
import { ProviderError } from './upstream.js';

export interface FetchedRequest {
  method: string;
  headers: Record<string, string>;
  body: Uint8Array | undefined;
  signal: AbortSignal | undefined;
}

const BODILESS_STATUS = new Set([204, 205, 304]);

/**
 * Gives libraries the `fetch` that they expect on top of the outbound client. A redirect comes back
 * as it is. An abort rejects with the signal's reason, and any other failure with a ProviderError.
 */
export function asFetch(
  send: (url: string, request: FetchedRequest) => Promise<OutboundResponse>,
  maxBytes: number,
): typeof fetch {
  return async (input, init) => {
    const signal = init?.signal ?? (input instanceof Request ? input.signal : undefined);
    const request = new Request(input, { ...init, signal: null });
    const body = request.body ? new Uint8Array(await request.arrayBuffer()) : undefined;
    const headers = Object.fromEntries(request.headers);
    try {
      const answer = await send(request.url, { method: request.method, headers, body, signal });
      const response = toResponse(answer, { maxBytes, signal });
      return Object.defineProperty(response, 'url', { value: request.url });
    } catch (error) {
      throw signal?.aborted ? signal.reason : error;
    }
  };
}

interface BodyOptions {
  maxBytes: number;
  signal: AbortSignal | undefined;
}

function toResponse(answer: OutboundResponse, options: BodyOptions): Response {
  const { status } = answer;
  if (status > 599) {
    answer.discard();
    throw new ProviderError('provider_invalid_response', `The provider answered HTTP ${status}.`);
  }
  const headers = new Headers();
  for (const [name, values] of Object.entries(answer.headers)) {
    for (const value of [values ?? []].flat()) headers.append(name, value);
  }
  if (!BODILESS_STATUS.has(status)) {
    return new Response(boundedBody(answer, options), { status, headers });
  }
  answer.discard();
  return new Response(null, { status, headers });
}

/** An event stream may go on for ever, so there the limit is on each event. */
function boundedBody(answer: OutboundResponse, { maxBytes, signal }: BodyOptions): ReadableStream {
  const streaming = isEventStream(answer);
  let size = 0;
  let canceled = false;
  return new ReadableStream<Uint8Array>({
    async pull(controller) {
      const chunk = await answer.read().catch((error: unknown) => {
        throw signal?.aborted ? signal.reason : error;
      });
      if (canceled) return;
      if (!chunk) return controller.close();
      const boundary = streaming ? lastEventBoundary(chunk) : -1;
      size = boundary < 0 ? size + chunk.length : chunk.length - boundary;
      if (size > maxBytes) {
        answer.discard();
        throw tooLarge('maxMessageBytes', maxBytes);
      }
      controller.enqueue(chunk);
    },
    cancel() {
      canceled = true;
      answer.discard();
    },
  });
}

function lastEventBoundary(chunk: Buffer): number {
  return Math.max(chunk.lastIndexOf('\n\n'), chunk.lastIndexOf('\n\r\n'));
}

export function isEventStream(response: OutboundResponse): boolean {
  return /^text\/event-stream/i.test(String(response.headers['content-type']));
}
