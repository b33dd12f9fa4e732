import { isObject } from '../json.js';

/** The gateway answered with an error. */
export class ApiError extends Error {
  override readonly name = 'ApiError';
  readonly status: number;
  /** The problem's stable code, or `unexpected_response` if the answer was not the gateway's. */
  readonly code: string;
  /** The whole RFC 9457 problem document. */
  readonly problem: Record<string, unknown>;

  constructor(status: number, problem: Record<string, unknown>) {
    super(typeof problem.detail === 'string' ? problem.detail : `HTTP ${status}`);
    this.status = status;
    this.code = typeof problem.code === 'string' ? problem.code : 'unexpected_response';
    this.problem = problem;
  }

  static async from(response: Response): Promise<ApiError> {
    const body: unknown = await response.json().catch(() => undefined);
    if (!isObject(body)) return ApiError.unexpected(response);
    if (typeof body.detail === 'string') return new ApiError(response.status, body);
    // The A2A routes answer in JSON-RPC.
    if (body.jsonrpc && isObject(body.error)) {
      return ApiError.fromJsonRpc(response.status, body.error);
    }
    return ApiError.unexpected(response);
  }

  static fromJsonRpc(status: number, { code, message, data }: Record<string, unknown>): ApiError {
    // The gateway's own code and details are `data` in 0.3, and its first `metadata` in 1.0.
    const facts: unknown = Array.isArray(data) && isObject(data[0]) ? data[0].metadata : data;
    const problem = { code: 'a2a_error', ...(isObject(facts) && facts) };
    return new ApiError(status, { ...problem, detail: message, rpcCode: code, data });
  }

  static unexpected({ url, status }: Response): ApiError {
    const detail = `${url} answered HTTP ${status}, and not as a Legate gateway does.`;
    return new ApiError(status, { code: 'unexpected_response', detail });
  }
}

/** The gateway did not answer. The request may or may not have arrived. */
export class UnreachableError extends Error {
  override readonly name = 'UnreachableError';

  constructor(url: string, cause: unknown) {
    super(`The gateway at ${url} did not answer (${reasonOf(cause)}).`, { cause });
  }
}

function reasonOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  if (error.name === 'TimeoutError') return 'timed out';
  if (error.cause) return reasonOf(error.cause);
  return 'code' in error && typeof error.code === 'string' ? error.code : error.message;
}
