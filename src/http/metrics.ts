import { timingSafeEqual } from 'node:crypto';
import type { Request, Response } from 'express';
import { digest } from '../digest.js';
import type { LegateError } from '../errors.js';
import { assertAdmin } from '../identity/principal.js';
import { expose } from '../telemetry/exposition.js';
import type { Instruments } from '../telemetry/instruments.js';
import type { FinishedRequest } from '../telemetry/request.js';
import type { Edge } from './json-route.js';
import type { Route } from './route.js';

/** nginx's status for a caller that left before any answer. */
const CALLER_LEFT = 499;

export function metricsRoute({ auth, config }: Edge, instruments: Instruments): Route {
  const hashed = (token: string) => Buffer.from(digest(token));
  const expected = config.metricsToken ? hashed(config.metricsToken) : undefined;
  const hasMetricsToken = ({ headers }: Request) => {
    const bearer = /^Bearer +(.+)$/i.exec(headers.authorization ?? '')?.[1];
    return expected && bearer && timingSafeEqual(hashed(bearer), expected);
  };
  return {
    method: 'get',
    path: '/metrics',
    summary: 'Read this replica’s Prometheus metrics, with the admin key or the metrics token',
    tag: 'Operations',
    responseType: 'text/plain',
    async serve(request, response) {
      if (!hasMetricsToken(request)) assertAdmin(await auth.require(request), 'read the metrics');
      const { type, text } = await expose(instruments);
      response.writeHead(200, { 'Content-Type': type, 'Cache-Control': 'no-store' }).end(text);
    },
  };
}

/** Only names from the route table are kept, so a stranger cannot make up a label. */
export function describeRequest(
  request: Request,
  response: Response,
  durationMs: number,
): FinishedRequest {
  const locals = response.locals as { route?: Route; operation?: string; error?: LegateError };
  return {
    method: locals.route ? request.method : '(other)',
    route: locals.route?.path ?? '(other)',
    operation: locals.operation,
    status: response.headersSent ? response.statusCode : CALLER_LEFT,
    durationMs,
    error: locals.error,
  };
}
