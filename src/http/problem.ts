import { STATUS_CODES, type ServerResponse } from 'node:http';
import type { Response } from 'express';
import type { Logger } from 'pino';
import { toLegateError, type LegateError } from '../errors.js';
import { challengeFor } from './challenge.js';

export function sendJson(
  response: ServerResponse,
  status: number,
  value: unknown,
  headers?: Record<string, string>,
): void {
  const body = JSON.stringify(value);
  response
    .writeHead(status, {
      'Content-Type': 'application/json',
      'Content-Length': Buffer.byteLength(body),
      'Cache-Control': 'no-store',
      'X-Content-Type-Options': 'nosniff',
      ...headers,
    })
    .end(body);
}

/** The error as its caller may see it, which is also left for the request's log line and metrics. */
export function noteError(response: Response, thrown: unknown, logger: Logger): LegateError {
  const error = toLegateError(thrown);
  if (isDeparture(response, thrown)) return error;
  response.locals.error = error;
  if (error.code === 'internal_error')
    logger.error({ err: error.cause ?? error }, 'a request failed');
  return error;
}

/** A wait that ends because its caller has left is no error. */
export function isDeparture(response: Response, thrown: unknown): boolean {
  return response.destroyed && thrown instanceof Error && thrown.name === 'AbortError';
}

export function errorHeaders(error: LegateError): Record<string, string> {
  if (error.status === 401) return { 'WWW-Authenticate': challengeFor(error) };
  const retryable = error.status === 429 || error.status === 503;
  const seconds = error.retryAfterSeconds ?? (retryable ? 1 : undefined);
  return seconds === undefined ? {} : { 'Retry-After': String(Math.ceil(seconds)) };
}

/** Answers with an RFC 9457 problem document. */
export function sendProblem(response: Response, thrown: unknown, logger: Logger): void {
  if (isDeparture(response, thrown)) return;
  const error = noteError(response, thrown, logger);
  if (response.headersSent) {
    response.destroy();
    return;
  }
  const { status, code, fault, message: detail } = error;
  sendJson(
    response,
    status,
    {
      ...error.details,
      type: 'about:blank',
      title: STATUS_CODES[status],
      status,
      code,
      fault,
      detail,
    },
    { ...errorHeaders(error), 'Content-Type': 'application/problem+json' },
  );
}
