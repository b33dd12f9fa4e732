import { STATUS_CODES, type ServerResponse } from 'node:http';
import type { Response } from 'express';
import type { Logger } from 'pino';
import { toLegateError } from '../errors.js';
import { errorHeaders } from './a2a/errors.js';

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

/** Answers with an RFC 9457 problem document, and leaves the error for logs and metrics. */
export function sendProblem(response: Response, thrown: unknown, logger: Logger): void {
  const error = toLegateError(thrown);
  response.locals.error = error;
  if (error.code === 'internal_error') logger.error({ err: error.cause }, 'a request failed');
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
