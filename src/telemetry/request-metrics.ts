import type { Instruments } from './instruments.js';
import type { FinishedRequest } from './request.js';

const BOUNDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60];

export function measureRequests(instruments: Instruments): (request: FinishedRequest) => void {
  const labels = ['method', 'route', 'operation'];
  const requests = instruments.counter({
    name: 'legate_http_requests_total',
    help: 'HTTP requests, by route template, A2A operation and status.',
    labels: [...labels, 'status'],
  });
  const durations = instruments.histogram(
    {
      name: 'legate_http_request_duration_seconds',
      help: 'Time from a request to the end of its answer, the provider’s time included.',
      labels,
    },
    BOUNDS,
  );
  const errors = instruments.counter({
    name: 'legate_errors_total',
    help: 'Errors that callers were given, including those inside a 200 or a stream.',
    labels: ['fault', 'code'],
  });
  // An alert on a rise misses a series that first appears with the rise.
  errors.add(['gateway', 'internal_error'], 0);

  return ({ method, route, operation = '', status, durationMs, error }) => {
    requests.add([method, route, operation, status]);
    durations.observe([method, route, operation], durationMs);
    if (error) errors.add([error.fault, error.code]);
  };
}
