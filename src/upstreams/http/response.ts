import type { Part } from '../../a2a/model.js';
import { isObject } from '../../json.js';
import type { Limits } from '../../limits.js';
import { jsonIn } from '../bridge/invocation.js';
import { parseAnswer, type OutboundResponse } from '../exchange.js';
import { ProviderError } from '../upstream.js';

/** A service's successful answer as parts. `uri` names the resource, if one was read. */
export async function partsOf(
  response: OutboundResponse,
  { uri, limits }: { uri: string | undefined; limits: Limits },
): Promise<Part[]> {
  const body = await response.bytes();
  if (body.length === 0) return [];
  const mediaType = mediaTypeOf(response) ?? 'application/octet-stream';
  const about = { mediaType, ...(uri && { metadata: { uri } }) };
  if (/[/+]json$/.test(mediaType)) {
    const data = parseAnswer(body.toString(), limits);
    return [data === null ? { text: 'null', ...about } : { data, ...about }];
  }
  if (mediaType.startsWith('text/')) return [{ text: body.toString(), ...about }];
  return [{ raw: body.toString('base64'), ...about }];
}

function mediaTypeOf({ headers }: OutboundResponse): string | undefined {
  return headers['content-type']?.toString().split(';')[0]?.trim().toLowerCase();
}

/** The error for an HTTP status that is no success, with the provider's reason if it gave one. */
export async function refusal(
  response: OutboundResponse,
  redact: (text: string) => string,
): Promise<ProviderError> {
  const { status } = response;
  const body = await response.text().catch(() => '');
  const reason = mediaTypeOf(response) === 'text/plain' ? body.trim() : reasonIn(jsonIn(body));
  const message = `The provider answered HTTP ${status}${reason ? `: ${redact(reason)}` : '.'}`;
  const code = status === 400 || status === 422 ? 'invalid_request' : 'provider_error';
  return new ProviderError(code, message, { details: { providerStatus: status } });
}

function reasonIn(body: unknown): string | undefined {
  if (!isObject(body)) return undefined;
  const reason = body.error ?? body.detail ?? body.message ?? body.title;
  return typeof reason === 'string' ? reason : reasonIn(reason);
}
