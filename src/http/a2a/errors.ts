import type { Dialect } from '../../a2a/model.js';
import { ERROR_STATUS, LegateError, type ErrorCode } from '../../errors.js';
import { ProviderError } from '../../upstreams/upstream.js';
import { challengeFor } from '../challenge.js';

const INVALID_REQUEST = -32600;
const METHOD_NOT_FOUND = -32601;
const INTERNAL_ERROR = -32603;
/** JSON-RPC leaves this code to servers, and A2A gives it no meaning. */
const REFUSED = -32000;

/** The errors that the specification names, with their JSON-RPC codes and `ErrorInfo` reasons. */
const A2A_ERRORS: { code: ErrorCode; rpcCode: number; reason: string }[] = [
  { code: 'task_not_found', rpcCode: -32001, reason: 'TASK_NOT_FOUND' },
  { code: 'task_not_cancelable', rpcCode: -32002, reason: 'TASK_NOT_CANCELABLE' },
  { code: 'push_not_supported', rpcCode: -32003, reason: 'PUSH_NOTIFICATION_NOT_SUPPORTED' },
  { code: 'unsupported_operation', rpcCode: -32004, reason: 'UNSUPPORTED_OPERATION' },
  { code: 'content_type_not_supported', rpcCode: -32005, reason: 'CONTENT_TYPE_NOT_SUPPORTED' },
  { code: 'provider_invalid_response', rpcCode: -32006, reason: 'INVALID_AGENT_RESPONSE' },
  {
    code: 'extended_card_not_configured',
    rpcCode: -32007,
    reason: 'EXTENDED_AGENT_CARD_NOT_CONFIGURED',
  },
  { code: 'extension_required', rpcCode: -32008, reason: 'EXTENSION_SUPPORT_REQUIRED' },
  { code: 'version_not_supported', rpcCode: -32009, reason: 'VERSION_NOT_SUPPORTED' },
  { code: 'invalid_request', rpcCode: -32602, reason: 'INVALID_PARAMS' },
];

const OTHER_RPC_CODES: Partial<Record<ErrorCode, number>> = {
  malformed_json: -32700,
  limit_exceeded: INVALID_REQUEST,
  address_not_allowed: -32602,
  // A missing push config has no code of its own; the specification uses the task's.
  not_found: -32001,
  agent_has_no_address: -32004,
};

/** Statuses on which HTTP clients and proxies act. Any other JSON-RPC error is a 200. */
const TRANSPORT_STATUSES = new Set([401, 402, 403, 413, 429, 503]);

/** The names that `google.rpc.Code` gives to HTTP statuses. */
const STATUS_NAMES: Record<number, string> = {
  401: 'UNAUTHENTICATED',
  402: 'RESOURCE_EXHAUSTED',
  403: 'PERMISSION_DENIED',
  404: 'NOT_FOUND',
  409: 'FAILED_PRECONDITION',
  413: 'RESOURCE_EXHAUSTED',
  429: 'RESOURCE_EXHAUSTED',
  500: 'INTERNAL',
  502: 'INTERNAL',
  503: 'UNAVAILABLE',
  504: 'DEADLINE_EXCEEDED',
};

/** A fault in the JSON-RPC envelope, as opposed to one in a method's params. */
export class EnvelopeError extends LegateError {
  readonly rpcCode: number;

  constructor(kind: 'request' | 'method', message: string) {
    super('invalid_request', message);
    this.rpcCode = kind === 'request' ? INVALID_REQUEST : METHOD_NOT_FOUND;
  }
}

export interface WireError {
  status: number;
  error: object;
}

export function jsonRpcError(error: LegateError, dialect: Dialect): WireError {
  const transport = TRANSPORT_STATUSES.has(error.status) || error.code === 'agent_not_found';
  return {
    status: transport ? error.status : 200,
    error: {
      code: rpcCodeOf(error),
      message: error.message,
      data: dialect === '1.0' ? typedDetails(error) : facts(error),
    },
  };
}

/** The error as a `google.rpc.Status`. */
export function httpJsonError(error: LegateError): WireError {
  const relayed = error instanceof ProviderError ? a2aErrorOf(error) : undefined;
  const status = relayed ? ERROR_STATUS[relayed.code] : error.status;
  const rpcCode = rpcCodeOf(error);
  const precondition = status === 400 && rpcCode < REFUSED && rpcCode > INVALID_REQUEST;
  return {
    status,
    error: {
      code: status,
      status: STATUS_NAMES[status] ?? (precondition ? 'FAILED_PRECONDITION' : 'INVALID_ARGUMENT'),
      message: error.message,
      details: typedDetails(error),
    },
  };
}

export function errorHeaders(error: LegateError): Record<string, string> {
  if (error.status === 401) return { 'WWW-Authenticate': challengeFor(error) };
  const retryable = error.status === 429 || error.status === 503;
  const seconds = error.retryAfterSeconds ?? (retryable ? 1 : undefined);
  return seconds === undefined ? {} : { 'Retry-After': String(Math.ceil(seconds)) };
}

function rpcCodeOf(error: LegateError): number {
  const own = error instanceof ProviderError || error instanceof EnvelopeError;
  return (
    (own ? error.rpcCode : undefined) ??
    A2A_ERRORS.find(({ code }) => code === error.code)?.rpcCode ??
    OTHER_RPC_CODES[error.code] ??
    (error.fault === 'caller' ? REFUSED : INTERNAL_ERROR)
  );
}

function a2aErrorOf(error: LegateError) {
  const rpcCode = rpcCodeOf(error);
  return A2A_ERRORS.find((known) => known.rpcCode === rpcCode);
}

function facts(error: LegateError): Record<string, unknown> {
  return { ...error.details, code: error.code, fault: error.fault };
}

function typedDetails(error: LegateError): object[] {
  const reason = a2aErrorOf(error)?.reason;
  const metadata = Object.entries(facts(error)).map(([name, value]) => [
    name,
    typeof value === 'string' ? value : JSON.stringify(value),
  ]);
  const info = {
    '@type': 'type.googleapis.com/google.rpc.ErrorInfo',
    reason: reason ?? error.code.toUpperCase(),
    domain: reason ? 'a2a-protocol.org' : 'legate',
    metadata: Object.fromEntries(metadata),
  };
  const { field } = error.details;
  if (typeof field !== 'string') return [info];
  const fieldViolations = [{ field, description: error.message }];
  return [info, { '@type': 'type.googleapis.com/google.rpc.BadRequest', fieldViolations }];
}
