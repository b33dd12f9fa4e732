import {
  Router,
  type NextFunction,
  type Request,
  type RequestHandler,
  type Response,
} from 'express';
import { LegateError } from '../errors.js';
import { assertNotShed } from './intake.js';
import type { Route } from './route.js';

/**
 * Serves the route table both below the public URL's path and at the root, since some proxies strip
 * that path and others do not.
 */
export function routerOf(routes: Route[], publicPath: string): RequestHandler {
  // A router tries its routes one by one, so each first segment gets a router of its own.
  const sections = new Map<string, Router>();
  const sectionFor = ({ path }: Route) => {
    const name = firstSegment(path);
    const section = sections.get(name) ?? Router({ caseSensitive: true });
    sections.set(name, section);
    return section;
  };
  for (const route of routes) {
    sectionFor(route)[route.method](expressPath(route.path), (request, response) => {
      response.locals.route = route;
      if (!route.shedsItself) assertNotShed(request);
      return route.serve(request, response);
    });
  }
  for (const route of routes) {
    sectionFor(route).all(expressPath(route.path), (_request, response, next) => {
      allowedMethods(response).add(route.method.toUpperCase());
      next();
    });
  }

  const dispatch = (request: Request, response: Response, next: NextFunction) => {
    // An agent's URL is published with a closing slash, to which some clients add another.
    if (request.url.includes('//'))
      request.url = request.url.replace(/^(\/agents\/[^/?]+)\/\//, '$1/');
    const section = sections.get(firstSegment(request.url));
    if (section) section(request, response, next);
    else next();
  };
  const prefix = publicPath.replace(/\/?$/, '/');
  return (request, response, next) => {
    const finish = (error?: unknown) => next(error ?? noRoute(request, response));
    const { url } = request;
    if (prefix === '/' || !`${url}/`.startsWith(prefix)) return dispatch(request, response, finish);
    request.url = `/${url.slice(prefix.length)}`;
    dispatch(request, response, (error?: unknown) => {
      if (error) return finish(error);
      request.url = url;
      dispatch(request, response, finish);
    });
  };
}

function firstSegment(url: string): string {
  return /^\/([^/?]*)/.exec(url)?.[1] ?? '';
}

function expressPath(path: string): string {
  return path
    .replaceAll(':', '\\:')
    .replace(/\{(\w+)\*\}/g, '*$1')
    .replace(/\{(\w+)\}/g, ':$1');
}

function allowedMethods(response: Response): Set<string> {
  return (response.locals.allowedMethods ??= new Set()) as Set<string>;
}

function noRoute(request: Request, response: Response): LegateError {
  const allowed = [...allowedMethods(response)].join(', ');
  if (!allowed) return new LegateError('not_found', 'No such route. /openapi.json lists them all.');
  response.setHeader('Allow', allowed);
  return new LegateError(
    'method_not_allowed',
    `This route takes ${allowed}, not ${request.method}.`,
  );
}
