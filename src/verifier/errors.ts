const STATUS = {
  missing_token: 401,
  invalid_token: 401,
  invalid_dpop_proof: 401,
  insufficient_scope: 403,
  wrong_task: 403,
  malformed_request: 400,
  body_too_large: 413,
  verification_unavailable: 503,
} as const;

/** A reason to refuse a request. Its message is safe to show to the caller. */
export class VerificationError extends Error {
  override readonly name = 'VerificationError';
  readonly code: keyof typeof STATUS;
  /** The HTTP status to answer with. */
  readonly status: number;

  constructor(code: keyof typeof STATUS, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
    this.status = STATUS[code];
  }
}
