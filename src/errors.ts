/** Every error that a caller can receive: its stable code and its HTTP status. */
export const ERROR_STATUS = {
  malformed_json: 400,
  invalid_request: 400,
  invalid_manifest: 400,
  address_not_allowed: 400,
  version_not_supported: 400,
  extension_required: 400,
  unsupported_operation: 400,
  push_not_supported: 400,
  extended_card_not_configured: 400,
  unauthenticated: 401,
  budget_exceeded: 402,
  forbidden: 403,
  insufficient_scope: 403,
  policy_denied: 403,
  delegation_limit: 403,
  not_found: 404,
  agent_not_found: 404,
  task_not_found: 404,
  method_not_allowed: 405,
  conflict: 409,
  task_not_cancelable: 409,
  agent_has_no_address: 409,
  agent_unavailable: 409,
  precondition_failed: 412,
  limit_exceeded: 413,
  content_type_not_supported: 415,
  idempotency_key_reused: 422,
  rate_limited: 429,
  internal_error: 500,
  provider_error: 502,
  provider_unreachable: 502,
  provider_invalid_response: 502,
  provider_unavailable: 503,
  store_unavailable: 503,
  issuer_unavailable: 503,
  overloaded: 503,
  shutting_down: 503,
  provider_timeout: 504,
} as const;

export type ErrorCode = keyof typeof ERROR_STATUS;

/** Whose doing an error is. */
export type Fault = 'caller' | 'provider' | 'gateway';

export interface LegateErrorOptions {
  /** Facts for the caller's program, such as `field`, `scope`, `limit` or `taskId`. */
  details?: Record<string, unknown>;
  retryAfterSeconds?: number;
  /** For the operator's log only; a caller never sees it. */
  cause?: unknown;
}

/** An error whose message and details are safe to show to the caller. */
export class LegateError extends Error {
  override readonly name: string = 'LegateError';
  readonly code: ErrorCode;
  readonly details: Record<string, unknown>;
  readonly retryAfterSeconds: number | undefined;

  constructor(code: ErrorCode, message: string, options: LegateErrorOptions = {}) {
    super(message, { cause: options.cause });
    this.code = code;
    this.details = { ...options.details };
    this.retryAfterSeconds = options.retryAfterSeconds;
  }

  get status(): number {
    return ERROR_STATUS[this.code];
  }

  get fault(): Fault {
    if (this.code.startsWith('provider_')) return 'provider';
    return this.status < 500 ? 'caller' : 'gateway';
  }
}

/** The error itself if it is fit for a caller, or else an internal error that hides its text. */
export function toLegateError(error: unknown): LegateError {
  if (error instanceof LegateError) return error;
  return new LegateError('internal_error', 'The gateway failed to handle the request.', {
    cause: error,
  });
}

export function hasCode(error: unknown, code: ErrorCode): boolean {
  return error instanceof LegateError && error.code === code;
}

/** A setting that is missing or wrong. Its message tells the operator what to set. */
export class ConfigError extends Error {
  override readonly name = 'ConfigError';
}
