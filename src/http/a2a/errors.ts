import { A2A_ERRORS, RpcCode } from '../../a2a/errors.js';
import type { Dialect } from '../../a2a/model.js';
import { ERROR_STATUS, LegateError, type ErrorCode } from '../../errors.js';
import { ProviderError } from '../../upstreams/upstream.js';

/** JSON-RPC leaves this code to servers, and A2A gives it no meaning. */
const REFUSED = -32000;

const OTHER_RPC_CODES: Partial<Record<ErrorCode, number>> = {
  malformed_json: RpcCode.parse,
  limit_exceeded: RpcCode.invalidRequest,
  address_not_allowed: RpcCode.invalidParams,
  // A missing push config has no code of its own; the specification uses the task's.
  not_found: RpcCode.taskNotFound,
  agent_has_no_address: RpcCode.unsupportedOperation,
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
    this.rpcCode = kind === 'request' ? RpcCode.invalidRequest : RpcCode.methodNotFound;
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
  const precondition = status === 400 && rpcCode < REFUSED && rpcCode > RpcCode.invalidRequest;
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

function rpcCodeOf(error: LegateError): number {
  const own = error instanceof ProviderError || error instanceof EnvelopeError;
  return (
    (own ? error.rpcCode : undefined) ??
    A2A_ERRORS.find(({ code }) => code === error.code)?.rpcCode ??
    OTHER_RPC_CODES[error.code] ??
    (error.fault === 'caller' ? REFUSED : RpcCode.internal)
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
