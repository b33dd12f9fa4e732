import canonicalize from 'canonicalize';
import { digest } from '../digest.js';
import { LegateError } from '../errors.js';
import type { Caller } from '../identity/principal.js';
import type { Services } from '../services.js';
import { fromJson, retryOnConflict } from '../store/commits.js';

/** What an `Idempotency-Key` stands for. It is stored before the task, which may so be missing. */
export interface Claim {
  taskId: string;
  messageId: string;
}

export interface ClaimRequest extends Claim {
  caller: Caller;
  key: string;
  /** All that makes the request what it is. A retry must repeat it. */
  content: unknown;
}

/** Binds a key to this request's ids, or answers the ids of the first request that had the key. */
export function claimKey({ store, limits }: Services, request: ClaimRequest): Promise<Claim> {
  const { caller, taskId, messageId } = request;
  const key = `idempotency:{${digest(`${caller.id} ${caller.token?.taskId} ${request.key}`)}}`;
  const fingerprint = digest(canonicalize(request.content) ?? '');
  const ttlMs = Math.round((limits.retentionSeconds + limits.taskDeadlineSeconds) * 1000);
  const value = JSON.stringify({ taskId, messageId, fingerprint });

  return retryOnConflict(async () => {
    const { ok } = await store.commit({
      expect: [{ key, value: undefined }],
      writes: [{ op: 'set', key, value, ttlMs }],
    });
    if (ok) return { taskId, messageId };
    const first = fromJson<Claim & { fingerprint: string }>((await store.get([key]))[0]);
    if (!first || first.fingerprint === fingerprint) return first;
    throw new LegateError(
      'idempotency_key_reused',
      'The Idempotency-Key was already used for a different request.',
    );
  });
}
