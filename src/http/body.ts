import type { IncomingMessage } from 'node:http';
import { LegateError } from '../errors.js';
import { parseJson } from '../json.js';
import type { Limits } from '../limits.js';

type SizeLimit = 'maxMessageBytes' | 'maxManifestBytes';

/** The largest body that is read before its sender is known. */
export const MAX_UNVOUCHED_BYTES = 32 * 1024;

export function hasSmallBody({ headers }: IncomingMessage): boolean {
  return Number(headers['content-length']) <= MAX_UNVOUCHED_BYTES;
}

/** Reads a request's body, and fails as soon as it is known to pass the named limit. */
export function readBody(
  request: IncomingMessage,
  limits: Limits,
  limit: SizeLimit = 'maxMessageBytes',
): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const refuse = (error: LegateError) => {
      chunks.length = 0;
      // The rest is discarded, since a client that cannot finish sending never reads the answer.
      request.off('data', collect).resume();
      reject(error);
    };
    const tooLarge = () =>
      new LegateError(
        'limit_exceeded',
        `The request body is larger than ${limit} (${limits[limit]} bytes).`,
        { details: { limit, max: limits[limit] } },
      );
    const collect = (chunk: Buffer) => {
      size += chunk.length;
      if (size > limits[limit]) refuse(tooLarge());
      else chunks.push(chunk);
    };

    const encoding = request.headers['content-encoding'];
    if (encoding && encoding !== 'identity') {
      const message = 'Request bodies must be sent without a Content-Encoding.';
      return refuse(new LegateError('content_type_not_supported', message));
    }
    if (Number(request.headers['content-length']) > limits[limit]) return refuse(tooLarge());
    const cutShort = (cause?: unknown) =>
      reject(new LegateError('invalid_request', 'The request body was cut short.', { cause }));
    if (request.destroyed) return cutShort();
    request.on('data', collect);
    request.on('error', cutShort);
    request.on('end', () => resolve(Buffer.concat(chunks.splice(0))));
  });
}

/** Reads a JSON body. An empty body is `undefined`. */
export async function readJson(request: IncomingMessage, limits: Limits): Promise<unknown> {
  const body = await readBody(request, limits);
  return body.length === 0 ? undefined : parseJson(body.toString(), limits.maxJsonDepth);
}
