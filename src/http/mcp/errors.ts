import { ErrorCode } from '@modelcontextprotocol/sdk/types.js';
import { LegateError, type ErrorCode as LegateCode } from '../../errors.js';
import { RESOURCE_NOT_FOUND } from '../../upstreams/mcp/errors.js';

/** JSON-RPC leaves this code to servers. The SDK has taken -32000 and -32001 for its own client. */
const REFUSED = -32003;

const RPC_CODES: Partial<Record<LegateCode, number>> = {
  malformed_json: ErrorCode.ParseError,
  invalid_request: ErrorCode.InvalidParams,
  limit_exceeded: ErrorCode.InvalidRequest,
  not_found: RESOURCE_NOT_FOUND,
};

/** A request that is wrong by the protocol itself, which has a code for it. */
export class RpcError extends LegateError {
  readonly rpcCode: number;

  constructor(rpcCode: number, message: string) {
    super('invalid_request', message);
    this.rpcCode = rpcCode;
  }
}

export function rpcErrorOf(error: LegateError): object {
  const { code, fault, message, details, retryAfterSeconds } = error;
  const general = fault === 'caller' ? REFUSED : ErrorCode.InternalError;
  return {
    code: error instanceof RpcError ? error.rpcCode : (RPC_CODES[code] ?? general),
    message,
    data: { ...details, code, fault, retryAfterSeconds },
  };
}
