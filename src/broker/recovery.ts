import { setTimeout as sleep } from 'node:timers/promises';
import type { StreamResponse } from '../a2a/model.js';
import { hasCode } from '../errors.js';
import type { Services } from '../services.js';
import { ProviderError, type Call, type UpstreamTasks } from '../upstreams/upstream.js';

const FIRST_DELAY_MS = 10;
const LONGEST_DELAY_MS = 1000;
/** A quiet task is read this often even if its subscription says nothing. */
const QUIET_MS = 15_000;
const NO_SUCH_TASK_OR_METHOD = new Set<unknown>([-32001, -32004, -32601]);

/** Whether the same call may well succeed later. */
export function isPassing(error: unknown): boolean {
  if (hasCode(error, 'store_unavailable')) return true;
  if (!(error instanceof ProviderError) || error.rpcCode !== undefined) return false;
  const outages = [
    'provider_unreachable',
    'provider_unavailable',
    'provider_timeout',
    'shutting_down',
  ];
  return outages.includes(error.code) || Number(error.details.providerStatus) >= 500;
}

/** Whether a send that failed like this may still have reached the provider. */
export function mayHaveArrived(error: unknown): boolean {
  return error instanceof ProviderError && !error.unsent && isPassing(error);
}

export interface Watch {
  /** The provider's id of the task. */
  id: string;
  tasks: UpstreamTasks;
  call(signal: AbortSignal): Call;
  signal: AbortSignal;
  /** Grows whenever a snapshot brought something new. */
  progress(): number;
  /** False while a change must be noticed even if the provider announces none. */
  mayWait(): boolean;
}

/**
 * The provider's snapshots of a task, for as long as they are wanted. A subscription serves only as
 * an alarm: providers do not start one exactly at its snapshot, so its chunks may repeat or skip.
 */
export async function* snapshotsOf(
  services: Services,
  watch: Watch,
): AsyncGenerator<StreamResponse[]> {
  const { id, tasks, signal } = watch;
  const awayMs = services.limits.providerAwaySeconds * 1000;
  let delayMs = FIRST_DELAY_MS;
  let awaySince: number | undefined;

  for (;;) {
    const before = watch.progress();
    const startedAt = performance.now();
    const call = watch.call(signal);
    const task = await tasks
      .get(id, { ...call, timeoutMs: Math.min(call.timeoutMs, awayMs) })
      .catch((error: unknown) => {
        if (signal.aborted || !(error instanceof ProviderError || isPassing(error))) throw error;
        if (!(error instanceof ProviderError)) return undefined;
        awaySince ??= startedAt;
        if (NO_SUCH_TASK_OR_METHOD.has(error.rpcCode))
          throw lostTrack('The provider can no longer say how the task stands.', error);
        if (performance.now() - awaySince < awayMs) return undefined;
        throw lostTrack(
          `The provider stayed away for providerAwaySeconds (${awayMs / 1000}).`,
          error,
        );
      });
    if (task) {
      awaySince = undefined;
      yield [{ task }];
    }
    const isQuiet = watch.progress() === before;
    if (task && isQuiet && delayMs === LONGEST_DELAY_MS && watch.mayWait()) yield* untilNews(watch);
    delayMs = Math.min(
      isQuiet ? delayMs * 2 : Math.max(FIRST_DELAY_MS, delayMs / 4),
      LONGEST_DELAY_MS,
    );
    // A large task is read at a pace that leaves the provider time to work.
    await sleep(
      Math.max(delayMs, task ? Math.min(performance.now() - startedAt, LONGEST_DELAY_MS) : 0),
      undefined,
      { signal },
    );
  }
}

async function* untilNews(watch: Watch): AsyncGenerator<StreamResponse[]> {
  const { id, tasks } = watch;
  if (!tasks.subscribe) return;
  const before = watch.progress();
  // Node 20 may collect an `AbortSignal.timeout` that only `AbortSignal.any` refers to.
  const over = new AbortController();
  const timer = setTimeout(() => over.abort(), QUIET_MS);
  const signal = AbortSignal.any([watch.signal, over.signal]);
  try {
    for await (const [first, ...rest] of (await tasks.subscribe(id, watch.call(signal))).events) {
      if (!first || !('task' in first) || rest.length > 0) return;
      yield [first];
      if (watch.progress() !== before) return;
    }
  } catch {
    // The next read says what is wrong, if anything is.
  } finally {
    clearTimeout(timer);
    over.abort();
  }
}

function lostTrack(what: string, cause: ProviderError): ProviderError {
  return new ProviderError(cause.code, `${what} ${cause.message}`, { cause });
}
