import { hash } from 'node:crypto';
import { digest } from '../digest.js';
import type { Limits } from '../limits.js';
import { fromJson } from '../store/commits.js';
import type { Store, Write } from '../store/store.js';
import { openerOf, recordKey } from '../tasks/keys.js';
import { opensContext, type TaskRecord } from '../tasks/record.js';
import { longestLifeMs } from '../tasks/transition.js';

type Conversation = Pick<TaskRecord, 'consumer' | 'provider' | 'contextId'>;

const nameOf = ({ consumer, provider, contextId }: Conversation) =>
  `${consumer.id} ${provider.id} ${contextId}`;
const contextKey = (task: Conversation) => `context:{${digest(nameOf(task)).slice(0, 22)}}`;

/**
 * The provider's id for a context that a consumer names: the one that the provider chose for it
 * earlier, or else one derived from both parties, which no other consumer can arrive at.
 */
export async function upstreamContextOf(store: Store, task: Conversation): Promise<string> {
  const openerId = openerOf(task.contextId);
  const [remembered, raw] = await store.get([
    contextKey(task),
    ...(openerId ? [recordKey(openerId)] : []),
  ]);
  const opener = fromJson<TaskRecord>(raw);
  const isOwn = opener && nameOf(opener) === nameOf(task);
  const chosen = remembered ?? (isOwn ? opener.upstream?.contextId : undefined);
  const hex = () => hash('sha256', nameOf(task));
  return chosen ?? hex().replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-8$3-8$4-$5');
}

/** Remembers the provider's id for a context, for as long as a task in it can be found. */
export function rememberContext(task: TaskRecord, upstreamId: string, limits: Limits): Write[] {
  if (opensContext(task)) return [];
  const ttlMs = longestLifeMs(limits);
  return [{ op: 'set', key: contextKey(task), value: upstreamId, ttlMs }];
}
