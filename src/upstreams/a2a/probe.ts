import { randomUUID } from 'node:crypto';
import { RpcCode } from '../../a2a/errors.js';
import { ProviderError, type Call } from '../upstream.js';
import { isRefusal } from './failures.js';
import type { Interface } from './link.js';
import { Transport, type Provider } from './transport.js';

export const PROBE_TIMEOUT_MS = 10_000;

/** `guarded` means that it wants credentials which only a real task has, so nothing is known. */
export type Finding = 'speaks' | 'guarded' | 'absent';

/**
 * Finds out whether an interface is there by asking it for a task that cannot exist, which starts
 * no work. It throws when the provider is down.
 */
export async function probeInterface(
  via: Interface,
  provider: Provider,
  signal: AbortSignal = new AbortController().signal,
): Promise<Finding> {
  const call: Call = {
    taskId: '',
    consumerId: '',
    extensions: [],
    headers: async () => ({}),
    timeoutMs: PROBE_TIMEOUT_MS,
    signal,
  };
  try {
    await new Transport(via, provider).task('get', randomUUID(), call);
    return 'speaks';
  } catch (error) {
    if (!(error instanceof ProviderError)) throw error;
    if (error.rpcCode !== undefined) return isWrongDialect(error) ? 'absent' : 'speaks';
    const status = error.details.providerStatus;
    if (isRefusal(status)) return 'guarded';
    const answered = typeof status === 'number' && status <= 501 && status !== 429;
    if (answered || error.code === 'provider_invalid_response') return 'absent';
    throw error;
  }
}

/** Servers on the first Python SDKs call a method that they do not know an invalid request. */
function isWrongDialect(error: ProviderError): boolean {
  return isUnknownMethod(error) || error.rpcCode === RpcCode.invalidRequest;
}

/** True when the provider did not even recognise the call, and so cannot have acted on it. */
export function isUnknownMethod(error: unknown): boolean {
  return (
    error instanceof ProviderError &&
    (error.rpcCode === RpcCode.methodNotFound || error.rpcCode === RpcCode.versionNotSupported)
  );
}
