import type { LegateError } from '../errors.js';

/** What metrics and logs are told of a request. It holds nothing that the caller wrote. */
export interface FinishedRequest {
  method: string;
  /** The route's template, such as `/api/tasks/{id}`. */
  route: string;
  /** The A2A operation, whatever the binding and dialect. */
  operation: string | undefined;
  status: number;
  durationMs: number;
  error: LegateError | undefined;
}
