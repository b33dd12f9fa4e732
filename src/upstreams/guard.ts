import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { SendMessageRequest, StreamResponse } from '../a2a/model.js';
import type { Signal } from '../abort.js';
import type { Limits } from '../limits.js';
import { merged } from '../merged.js';
import { Breaker, TRIAL_INTERVAL_SECONDS, type Health } from './breaker.js';
import {
  ProviderError,
  type Call,
  type Reply,
  type Upstream,
  type UpstreamTasks,
} from './upstream.js';

export type { Health };

export interface GuardOptions {
  agentId: string;
  limits: Limits;
  logger: Logger;
  now?: () => number;
}

export interface GuardedUpstream extends Upstream {
  health(): Health;
}

const RETRY_DELAYS_MS = [50, 200];

/**
 * Keeps a sick provider from tying up the gateway. Only sends are ever held back: the tasks that a
 * provider already has can always be read and canceled.
 */
export function guard(upstream: Upstream, options: GuardOptions): GuardedUpstream {
  const { agentId, limits, logger, now = Date.now } = options;
  const breaker = new Breaker({
    now,
    onChange(health, error) {
      if (health === 'up') logger.info({ agentId }, 'The provider is up again');
      else logger.warn({ agentId, reason: error?.message }, 'The provider is down');
    },
  });
  let sending = 0;

  async function observed<Result>(call: Call, attempt: () => Promise<Result>): Promise<Result> {
    try {
      const result = await attempt();
      breaker.succeeded();
      return result;
    } catch (error) {
      if (!call.signal.aborted) breaker.failed(error, 'call');
      throw error;
    }
  }

  async function retried(request: SendMessageRequest, call: Call): Promise<Reply> {
    for (const delayMs of breaker.open ? [] : RETRY_DELAYS_MS) {
      try {
        return await upstream.send(request, call);
      } catch (error) {
        if (!neverConnected(error) || call.signal.aborted) throw error;
        await sleep(delayMs);
      }
    }
    return upstream.send(request, call);
  }

  async function send(request: SendMessageRequest, call: Call): Promise<Reply> {
    if (sending >= limits.maxAgentConcurrency) throw busy(limits.maxAgentConcurrency);
    if (!breaker.admits()) throw unavailable();
    const trial = breaker.open;
    sending += 1;
    try {
      const reply = await observed(call, () => retried(request, call));
      return merged(reply, { events: whenOver(reply.events, call.signal, () => (sending -= 1)) });
    } catch (error) {
      sending -= 1;
      throw trial && neverConnected(error) ? unavailable(error) : error;
    }
  }

  function observedTasks(tasks: UpstreamTasks): UpstreamTasks {
    const subscribe = tasks.subscribe?.bind(tasks);
    return {
      get: (id, call) => observed(call, () => tasks.get(id, call)),
      cancel: (id, call) => observed(call, () => tasks.cancel(id, call)),
      subscribe: subscribe && ((id, call) => observed(call, () => subscribe(id, call))),
    };
  }

  async function probe(signal: AbortSignal): Promise<void> {
    try {
      await upstream.probe?.(signal);
      breaker.succeeded();
    } catch (error) {
      const calledOff = signal.aborted && Object(signal.reason).name !== 'TimeoutError';
      if (!calledOff) breaker.failed(error, 'probe');
      throw error;
    }
  }

  return {
    send,
    tasks: upstream.tasks && observedTasks(upstream.tasks),
    probe: upstream.probe && probe,
    close: () => upstream.close(),
    health: () => breaker.health,
  };
}

/** Calls `over` once, when the events end, fail or are left, even if they were never read. */
function whenOver(
  events: AsyncIterable<StreamResponse[]>,
  signal: Signal,
  over: () => void,
): AsyncIterableIterator<StreamResponse[]> {
  const iterator = events[Symbol.asyncIterator]();
  let finished = false;
  const finish = () => {
    if (finished) return;
    finished = true;
    signal.removeEventListener('abort', finish);
    over();
  };
  signal.addEventListener('abort', finish);
  if (signal.aborted) finish();
  return {
    async next() {
      try {
        const result = await iterator.next();
        if (result.done) finish();
        return result;
      } catch (error) {
        finish();
        throw error;
      }
    },
    async return() {
      finish();
      await iterator.return?.();
      return { done: true, value: undefined };
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}

function neverConnected(error: unknown): boolean {
  return error instanceof ProviderError && error.unsent && error.code === 'provider_unreachable';
}

function unavailable(cause?: unknown): ProviderError {
  const message = 'The provider has failed repeatedly, so the message was not sent.';
  const retryAfterSeconds = TRIAL_INTERVAL_SECONDS;
  return new ProviderError('provider_unavailable', message, {
    unsent: true,
    retryAfterSeconds,
    cause,
  });
}

function busy(max: number): ProviderError {
  const message = `The agent already has maxAgentConcurrency (${max}) calls in flight.`;
  return new ProviderError('provider_unavailable', message, {
    unsent: true,
    retryAfterSeconds: 1,
    details: { limit: 'maxAgentConcurrency', max },
  });
}
