import type { Logger } from 'pino';
import type { Activity } from './activity.js';
import type { Limits } from './limits.js';
import type { Store } from './store/store.js';

/** What nearly every part of the gateway is given. */
export interface Services {
  store: Store;
  activity: Activity;
  limits: Limits;
  logger: Logger;
  /** The time, in milliseconds since the epoch. */
  now: () => number;
}
