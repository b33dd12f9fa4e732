import { A2A_ERRORS, RpcCode } from '../../a2a/errors.js';
import { isObject } from '../../json.js';
import type { OutboundResponse } from '../exchange.js';
import { ProviderError } from '../upstream.js';

/** HTTP+JSON names an A2A error by the `reason` of a google.rpc.ErrorInfo. */
const CODE_BY_REASON = new Map<unknown, number>(
  A2A_ERRORS.map(({ reason, rpcCode }) => [reason, rpcCode]),
);

const CODE_BY_STATUS = new Map<unknown, number>([
  ['NOT_FOUND', RpcCode.taskNotFound],
  ['INVALID_ARGUMENT', RpcCode.invalidParams],
  ['UNIMPLEMENTED', RpcCode.unsupportedOperation],
  ['INTERNAL', RpcCode.internal],
  ['UNKNOWN', RpcCode.internal],
]);

export interface Redactor {
  redact(text: string): string;
}

/** The A2A error that an answer holds, in any binding and dialect, if it holds one. */
export function a2aError(answer: unknown, redactor: Redactor): ProviderError | undefined {
  if (!isObject(answer)) return undefined;
  const error = isObject(answer.error) ? answer.error : answer;
  if (typeof error.code !== 'number' || !Number.isInteger(error.code)) return undefined;
  const rpcCode = 'jsonrpc' in answer || error.code < 0 ? error.code : restCode(error);
  if (rpcCode === undefined) return undefined;
  const message = typeof error.message === 'string' && redactor.redact(error.message);
  return new ProviderError('provider_error', message || 'The provider answered with an error.', {
    rpcCode,
  });
}

function restCode({ details, status }: Record<string, unknown>): number | undefined {
  const reasons = Array.isArray(details) ? details.filter(isObject) : [];
  const known = reasons.find(({ reason }) => CODE_BY_REASON.has(reason));
  return known ? CODE_BY_REASON.get(known.reason) : CODE_BY_STATUS.get(status);
}

/** Explains a status that is not a success. It never quotes the body. */
export function httpError({ status, headers }: OutboundResponse): ProviderError {
  const details = { providerStatus: status };
  if (isRefusal(status)) {
    const message =
      `The provider refused the gateway's credentials (HTTP ${status}). ` +
      "Its owner should check the agent's executionAuth and credentials.";
    return new ProviderError('provider_error', message, { details });
  }
  if (status === 429 || status === 503) {
    const seconds = Number(headers['retry-after']);
    const retryAfterSeconds = Number.isInteger(seconds) && seconds > 0 ? seconds : undefined;
    const message = `The provider is busy or unavailable (HTTP ${status}).`;
    return new ProviderError('provider_unavailable', message, { details, retryAfterSeconds });
  }
  const message =
    status < 400
      ? `The provider answered with a redirect (HTTP ${status}), which the gateway does not follow.`
      : `The provider answered HTTP ${status}.`;
  return new ProviderError('provider_error', message, { details });
}

export function isRefusal(status: unknown): boolean {
  return status === 401 || status === 403;
}

/** Blames the provider for an answer that the codec refused. */
export function notA2a(cause: unknown, redactor: Redactor): ProviderError {
  const reason = cause instanceof Error ? ` ${redactor.redact(cause.message)}` : '';
  const message = `The provider's answer is not valid A2A.${reason}`;
  return new ProviderError('provider_invalid_response', message);
}
