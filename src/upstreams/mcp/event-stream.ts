import { createParser, type EventSourceMessage } from 'eventsource-parser';
import type { OutboundResponse } from '../exchange.js';
import { LineReader } from './lines.js';
import { oversized, type WireLimits, type WireListener } from './wire.js';

export interface EventStreamOptions {
  limits: WireLimits;
  /** Set on a stream that several calls share, where an event past the limit is only skipped. */
  shared?: WireListener;
  onEvent(event: EventSourceMessage): void;
  onRetry?: (delayMs: number) => void;
  /** Reading stops once this is true. */
  isDone?: () => boolean;
}

/** Reads server-sent events until the stream ends. */
export async function readEvents(
  response: OutboundResponse,
  options: EventStreamOptions,
): Promise<void> {
  const { limits, shared, onRetry, isDone } = options;
  const refuse = () => {
    throw oversized(limits);
  };
  const parser = createParser({
    maxBufferSize: limits.maxBytes,
    onEvent: (event) => options.onEvent(event),
    onRetry,
    onError: ({ type }) => type === 'max-buffer-size-exceeded' && refuse(),
  });
  const lines = new LineReader({
    limits,
    listener: shared ?? { garbage: refuse },
    onLine: (line) => parser.feed(`${line}\n`),
  });
  try {
    for (let chunk = await response.read(); chunk; chunk = await response.read()) {
      lines.feed(chunk);
      if (shared ? lines.isRunaway : lines.isSkipping) refuse();
      if (isDone?.()) return;
    }
  } finally {
    response.discard();
  }
}
