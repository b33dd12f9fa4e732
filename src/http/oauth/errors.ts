import type { Request, Response } from 'express';
import { LegateError, type ErrorCode } from '../../errors.js';
import { errorHeaders, sendJson } from '../problem.js';

const OAUTH_CODES: Partial<Record<ErrorCode, string>> = {
  unauthenticated: 'invalid_client',
  forbidden: 'unauthorized_client',
  insufficient_scope: 'invalid_scope',
  rate_limited: 'slow_down',
};

/** A bad request for which OAuth has a code of its own. */
export class OAuthError extends LegateError {
  readonly oauthCode: string;

  constructor(
    oauthCode: 'unsupported_grant_type' | 'invalid_target' | 'invalid_dpop_proof',
    message: string,
  ) {
    super('invalid_request', message);
    this.oauthCode = oauthCode;
  }
}

/** Answers as RFC 6749 section 5.2 has it. */
export function sendOAuthError(request: Request, response: Response, error: LegateError): void {
  response.locals.error = error;
  const code =
    (error instanceof OAuthError ? error.oauthCode : OAUTH_CODES[error.code]) ??
    (error.fault === 'caller' ? 'invalid_request' : 'temporarily_unavailable');
  const keepsStatus = error.fault !== 'caller' || [401, 413, 429].includes(error.status);
  const headers = errorHeaders(error);
  if (error.status === 401 && !/^Bearer /i.test(request.headers.authorization ?? '')) {
    headers['WWW-Authenticate'] = 'Basic realm="legate"';
  }
  // A description may hold only printable ASCII, and neither a double quote nor a backslash.
  const description = error.message.replace(/["’]/g, "'").replace(/[^ -[\]-~]/g, '?');
  const body = { error: code, error_description: description };
  sendJson(response, keepsStatus ? error.status : 400, body, headers);
}
