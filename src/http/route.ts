import type { TSchema } from '@sinclair/typebox';
import type { Request, Response } from 'express';

export type Method = 'get' | 'post' | 'put' | 'patch' | 'delete';

/** One entry of the gateway's route table, from which both Express and `/openapi.json` are fed. */
export interface Route {
  method: Method;
  /** In OpenAPI's notation, below the public URL: `/api/tasks/{id}`. `{path*}` takes the rest. */
  path: string;
  summary: string;
  /** The group under which the API reference lists the route. */
  tag: string;
  /** True when the route answers without a credential. */
  open?: boolean;
  body?: TSchema;
  /** The body's media type, if not JSON. */
  bodyType?: string;
  query?: TSchema;
  response?: TSchema;
  /** The answer's media type, if not JSON. */
  responseType?: string;
  /** The status of a success; 200 by default. */
  status?: number;
  /** `serve` calls `assertNotShed` at a point where it can answer in its own protocol. */
  shedsItself?: boolean;
  /** An error that escapes is answered as a problem document. */
  serve(request: Request, response: Response): Promise<void> | void;
}
