import { ErrorCode, McpError } from '@modelcontextprotocol/sdk/types.js';
import { z } from 'zod';
import { LegateError, type ErrorCode as LegateCode } from '../../errors.js';
import { ProviderError } from '../upstream.js';

export const RESOURCE_NOT_FOUND = -32002;

const CODES = new Map<number, LegateCode>([
  [ErrorCode.InvalidParams, 'invalid_request'],
  [RESOURCE_NOT_FOUND, 'not_found'],
]);

/** Whatever the SDK's client threw, as an error that a consumer may read. */
export function toProviderError(error: unknown, redact: (text: string) => string): ProviderError {
  if (error instanceof ProviderError) return error;
  if (error instanceof LegateError) {
    return new ProviderError(error.code, error.message, { cause: error.cause });
  }
  if (error instanceof McpError) {
    const reason = redact(error.message.replace(/^(?:MCP error -?\d+: )+/, ''));
    const message = `The MCP server answered with error ${error.code}: ${reason}`;
    return new ProviderError(CODES.get(error.code) ?? 'provider_error', message);
  }
  const [issue] = error instanceof z.core.$ZodError ? error.issues : [];
  const problem = issue
    ? `${issue.path.join('.')}: ${issue.message}`
    : String(error instanceof Error ? error.message : error);
  const message = `The MCP server's answer is not valid (${redact(problem)}).`;
  return new ProviderError('provider_invalid_response', message);
}

export function wantsToken(error: unknown): boolean {
  return (
    error instanceof ProviderError && [401, 403].includes(Number(error.details.providerStatus))
  );
}
