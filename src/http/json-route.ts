import { Type, type Static, type TSchema } from '@sinclair/typebox';
import type { Request, Response } from 'express';
import type { Core } from '../core.js';
import { LegateError } from '../errors.js';
import type { Caller } from '../identity/principal.js';
import { validator } from '../validation.js';
import type { Authenticator } from './auth.js';
import { readJson } from './body.js';
import { sendJson } from './problem.js';
import type { Route } from './route.js';

/** What the HTTP routes are built from. */
export interface Edge extends Core {
  auth: Authenticator;
}

export const PAGE_FIELDS = {
  limit: Type.Optional(Type.Integer({ minimum: 1, maximum: 200 })),
  cursor: Type.Optional(Type.String()),
};

export function pageOf<Item extends TSchema>(item: Item) {
  return Type.Object({
    items: Type.Array(item),
    nextCursor: Type.Union([Type.String(), Type.Null()]),
  });
}

type ParamsOf<Path> = Path extends `${string}{${infer Name}}${infer Rest}`
  ? Record<Name, string> & ParamsOf<Rest>
  : unknown;

interface JsonRoute<Path, Body extends TSchema, Query extends TSchema, Open> extends Omit<
  Route,
  'serve' | 'path' | 'open'
> {
  path: Path;
  body?: Body;
  query?: Query;
  open?: Open;
  /** The handler keeps a gateway token to its own task. Any other route refuses such a token. */
  takesTokens?: boolean;
  /** Answering nothing gives a 204. */
  handle(input: {
    caller: Open extends true ? Caller | undefined : Caller;
    params: ParamsOf<Path>;
    body: Static<Body>;
    query: Static<Query>;
    request: Request;
    response: Response;
  }): Promise<unknown>;
}

/** A route that authenticates, validates against the schemas that also document it, and answers JSON. */
export function jsonRoute<
  Path extends string,
  Body extends TSchema,
  Query extends TSchema,
  Open extends boolean = false,
>(
  { auth, limits }: Pick<Edge, 'auth' | 'limits'>,
  spec: JsonRoute<Path, Body, Query, Open>,
): Route {
  const checkBody = spec.body && validator(spec.body);
  const checkQuery = spec.query && validator(spec.query, { coerce: true });
  return {
    ...spec,
    async serve(request, response) {
      const caller = await (spec.open ? auth.optional(request) : auth.require(request));
      if (caller?.token && !spec.takesTokens) throw tokenRefused();
      const answer = await spec.handle({
        caller: caller as Caller,
        params: request.params as ParamsOf<Path>,
        body: checkBody?.((await readJson(request, limits)) ?? {}),
        query: checkQuery?.({ ...request.query }),
        request,
        response,
      });
      if (response.headersSent) return;
      if (answer === undefined) response.writeHead(204).end();
      else sendJson(response, spec.status ?? 200, answer);
    },
  };
}

export function tokenRefused(): LegateError {
  return new LegateError(
    'forbidden',
    'A token works only for its own task. This route takes an API key.',
  );
}
