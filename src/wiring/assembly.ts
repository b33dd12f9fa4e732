import type { Core } from '../core.js';
import type { Authenticator } from '../http/auth.js';
import type { Route } from '../http/route.js';
import type { RequestObserver } from '../http/server.js';

/** Something that works in the background. Parts start in the order added, and stop in reverse. */
export interface Part {
  start?(): void | Promise<void>;
  stop?(): void | Promise<void>;
}

/** A gateway while it is put together. It serves nothing until every feature has been added. */
export interface Assembly extends Core {
  auth: Authenticator;
  /** The route table, in matching order. */
  routes: Route[];
  requestObservers: RequestObserver[];
  parts: Part[];
}

export type Feature = (assembly: Assembly) => void | Promise<void>;
