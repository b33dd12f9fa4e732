import { once } from 'node:events';
import { createServer, IncomingMessage, ServerResponse, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import express, { type Request, type RequestHandler, type Response } from 'express';
import type { Logger } from 'pino';
import { ConfigError, LegateError } from '../errors.js';
import type { Limits } from '../limits.js';
import { Intake } from './intake.js';
import { sendProblem } from './problem.js';
import type { Route } from './route.js';
import { routerOf } from './router.js';

/** A request whose answer is complete or cut off. `response.locals` has its `route` and `error`. */
export type RequestObserver = (request: Request, response: Response, durationMs: number) => void;

/** Above the idle timeout of common load balancers, so that they are the ones to close. */
const KEEP_ALIVE_MS = 65_000;
const LAST_ANSWERS_MS = 500;
/** A proxy may send a whole URL as the target (RFC 9112, 3.2.2). Only its path and query count. */
const ORIGIN = /^https?:\/\/[^/?]*\/?/i;

/** The listener. It has its port before it has its routes, since published URLs may need the port. */
export class HttpServer {
  readonly #server: Server;
  readonly #logger: Logger;
  readonly #intake: Intake;
  #observers: RequestObserver[] = [];
  #router: RequestHandler | undefined;

  constructor({ logger, limits }: { logger: Logger; limits: Limits }) {
    this.#intake = new Intake(limits, (request, response) =>
      this.#route(request as Request, response as Response),
    );
    this.#logger = logger;
    // An Express app sets the prototype of each request and response, which is most of its cost.
    // These are born with its prototypes, and go straight to the router.
    const app = express().disable('etag');
    class AppRequest extends IncomingMessage {}
    class AppResponse<Incoming extends IncomingMessage> extends ServerResponse<Incoming> {}
    Object.setPrototypeOf(AppRequest.prototype, app.request);
    Object.setPrototypeOf(AppResponse.prototype, app.response);
    this.#server = createServer(
      { IncomingMessage: AppRequest, ServerResponse: AppResponse, keepAliveTimeout: KEEP_ALIVE_MS },
      (request, response) => this.#handle(request, response),
    ).on('connection', () => this.#intake.connected());
  }

  /** Resolves to the port. */
  async listen({ host, port }: { host: string; port: number }): Promise<number> {
    try {
      await once(this.#server.listen({ host, port, backlog: 4096 }), 'listening');
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      throw new ConfigError(
        code === 'EADDRINUSE'
          ? `Port ${port} is in use. Set PORT or --port to a free one.`
          : `Cannot listen on ${host}:${port} (${code}). Check HOST and PORT.`,
      );
    }
    this.#server.on('error', (error) => this.#logger.error({ err: error }, 'the listener failed'));
    return (this.#server.address() as AddressInfo).port;
  }

  serve(site: { publicUrl: string; routes: Route[]; requestObservers: RequestObserver[] }): void {
    this.#observers = site.requestObservers;
    const { pathname } = new URL(site.publicUrl);
    this.#router = routerOf(site.routes, pathname);
    this.#intake.open(pathname);
  }

  async close(): Promise<void> {
    const closed = once(this.#server.close(), 'close');
    const idle = setInterval(() => this.#server.closeIdleConnections(), 10);
    const rest = setTimeout(() => this.#server.closeAllConnections(), LAST_ANSWERS_MS);
    await closed;
    clearInterval(idle);
    clearTimeout(rest);
  }

  #handle(request: IncomingMessage, response: ServerResponse): void {
    const startedAt = performance.now();
    if (request.url?.[0] !== '/') request.url = request.url?.replace(ORIGIN, '/');
    response.on('close', () => {
      const durationMs = performance.now() - startedAt;
      // A caller who left while its request waited was never served.
      if (!(response as Partial<Response>).locals) return;
      for (const observer of this.#observers)
        observer(request as Request, response as Response, durationMs);
    });
    this.#intake.take(request, response);
  }

  #route(request: Request, response: Response): void {
    request.res = response;
    response.locals = {};
    void this.#router?.(request, response, (error: unknown) => {
      const known =
        error instanceof URIError
          ? new LegateError('invalid_request', 'The path has a malformed percent escape.')
          : error;
      sendProblem(response, known, this.#logger);
    });
  }
}
