import type { Reply } from '../support/gateway.js';
import type { Scene } from './scene.js';

/** Stands for a success whose body tells the caller nothing, by the row's `judge`. */
export const EMPTY = 0;

export interface Row {
  /** Statuses, each with the callers or groups of scene.ts that get it. The first match counts. */
  answers: [number, string][];
  /** For any other caller with a credential; 403 by default. */
  others?: number;
  body?(scene: Scene): object;
  /** By default `{id}` is the scene's agent, direct task, token, user or key, as the path suggests. */
  params?(scene: Scene): Record<string, string>;
  /** Whether the body of a success reveals or does anything. */
  judge?(body: Reply['body']): boolean;
  /** A success changes the scene, so each caller who succeeds gets a new one. */
  spoils?: boolean;
}

export type Rows = Record<string, Row>;

/** The same row for several routes. */
export function each(routes: string[], row: Row): Rows {
  return Object.fromEntries(routes.map((route) => [route, row]));
}

export const CONSUMER_TOKENS = 'consumerToken parentToken';
export const PROVIDER_TOKENS = 'providerToken exchangedToken';
/** Those who can see the private provider, by key and by token. */
export const AGENT_SEERS = 'consumer provider owner admin';
export const AGENT_TOKENS = `${CONSUMER_TOKENS} ${PROVIDER_TOKENS}`;
export const TASK_SEERS = `${AGENT_SEERS} ancestor`;
