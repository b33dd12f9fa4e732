export { LegateClient } from './client.js';
export { DpopKey } from './dpop.js';
export { ApiError, UnreachableError } from './errors.js';
export type * from './resources.js';
export type { ClientOptions, RequestOptions } from './transport.js';
