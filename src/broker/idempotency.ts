import canonicalize from 'canonicalize';
import { digest } from '../digest.js';
import { LegateError } from '../errors.js';
import type { Caller } from '../identity/principal.js';
import { parentIdFor, type TaskOptions } from '../policy/admission.js';
import type { Services } from '../services.js';
import { fromJson, retryOnConflict } from '../store/commits.js';
import { taskNotFound } from '../tasks/journal.js';
import { isTaskId, newTaskId } from '../tasks/keys.js';
import { longestLifeMs } from '../tasks/transition.js';

/** What an `Idempotency-Key` stands for. It is stored before the task, which may so be missing. */
interface Claim {
  taskId: string;
  messageId: string;
}

interface ClaimRequest extends Claim {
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
  const ttlMs = longestLifeMs(limits);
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

/** The id of the new task that a key stands for, whether or not it has been stored. */
export async function claimTaskId(
  services: Services,
  request: { caller: Caller; key: string; content: object; options: TaskOptions },
): Promise<string> {
  const { caller, key, options } = request;
  const parentId = parentIdFor(caller, options);
  if (parentId !== undefined && !isTaskId(parentId)) throw taskNotFound();
  const content = { ...request.content, parentId, scopes: options.scopes };
  const ids = { taskId: newTaskId(parentId), messageId: '' };
  return (await claimKey(services, { caller, key, content, ...ids })).taskId;
}
