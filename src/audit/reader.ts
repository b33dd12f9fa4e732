import { Type, type Static } from '@sinclair/typebox';
import { oneOf } from '../schema.js';
import type { Services } from '../services.js';
import { fromJson } from '../store/commits.js';
import {
  decodeCursor,
  DEFAULT_PAGE_SIZE,
  encodeCursor,
  type Page,
  type PageQuery,
} from '../store/paging.js';
import type { IndexEntry } from '../store/store.js';
import { invalidField } from '../validation.js';
import { decode, ID_LENGTH, type AuditEntry } from './entry.js';
import { allIndexes, payloadKey } from './shelves.js';

/** From each index. */
const BATCH = 40;
/** One request reads this many batches at most, and then hands back a cursor. */
const MAX_BATCHES = 40;
/** A page ends early once its payloads are this large. */
const MAX_PAGE_CHARACTERS = 4 * 1024 * 1024;

const Time = Type.String({ description: 'An ISO 8601 time, or a day in UTC. Inclusive.' });

export const AuditFilters = Type.Object({
  type: Type.Optional(Type.String({ description: 'A type, or its part before the dot.' })),
  actorId: Type.Optional(Type.String({ description: 'The actor, or anyone in the actor chain.' })),
  agentId: Type.Optional(Type.String()),
  taskId: Type.Optional(Type.String({ description: 'A root task matches its whole tree.' })),
  from: Type.Optional(Time),
  to: Type.Optional(Time),
  order: Type.Optional(oneOf(['asc', 'desc'])),
});

export type AuditFilters = Static<typeof AuditFilters>;

/**
 * A page of the trail, newest first unless asked otherwise. It may be short and not the last.
 * With `ownOf`, it has only what that principal did, and no payloads.
 */
export async function readTrail(
  services: Services,
  query: AuditFilters & PageQuery,
  ownOf?: string,
): Promise<Page<AuditEntry>> {
  const { store } = services;
  const limit = query.limit ?? DEFAULT_PAGE_SIZE;
  const items: AuditEntry[] = [];
  const read = await batchReader(services, query);
  let position = decodeCursor(query.cursor);
  let characters = 0;
  const pageAt = () => ({ items, nextCursor: position ? encodeCursor(position) : null });

  for (let count = 0; count < MAX_BATCHES; count += 1) {
    const batch = await read(position);
    for (const stored of batch.entries) {
      const { entry, hasPayload } = decode(stored);
      if (matches(entry, query) && (!ownOf || entry.actor?.id === ownOf)) {
        if (items.length === limit || characters > MAX_PAGE_CHARACTERS) return pageAt();
        const [payload] = hasPayload && !ownOf ? await store.get([payloadKey(entry.id)]) : [];
        characters += payload?.length ?? 0;
        items.push({ ...entry, payload: fromJson(payload) });
      }
      position = { score: stored.score, member: entry.id };
    }
    if (batch.isLast) return { items, nextCursor: null };
  }
  return pageAt();
}

/** Reads the entries past a position from all indexes, as if they were one. */
async function batchReader(services: Services, { from, to, order }: AuditFilters) {
  const reverse = order !== 'asc';
  const earliest = readTime('from', from, 'T00:00:00Z') ?? 0;
  const max = readTime('to', to, 'T23:59:59.999Z');
  const indexes = await allIndexes(services);
  const now = services.now();
  return async (position: IndexEntry | undefined) => {
    // An id sorts before its own entry, and with a tilde after it.
    const after = position && { ...position, member: position.member + (reverse ? '' : '~') };
    const ranges = indexes.map(({ key, retentionMs }) => {
      const min = Math.max(earliest, now - retentionMs);
      return services.store.range(key, { min, max, after, reverse, limit: BATCH });
    });
    const found = await Promise.all(ranges);
    const entries = found.flat().sort(inOrder);
    if (reverse) entries.reverse();
    // Past the end of a full range, that index may have entries that belong in between.
    const ends = new Set(found.map((range) => range[BATCH - 1]));
    const end = entries.findIndex((entry) => ends.has(entry));
    return { entries: end < 0 ? entries : entries.slice(0, end + 1), isLast: end < 0 };
  };
}

function inOrder(a: IndexEntry, b: IndexEntry): number {
  return (
    a.score - b.score || (a.member.slice(0, ID_LENGTH) < b.member.slice(0, ID_LENGTH) ? -1 : 1)
  );
}

function matches(entry: AuditEntry, { type, actorId, agentId, taskId }: AuditFilters): boolean {
  if (type && entry.type !== type && !entry.type.startsWith(`${type}.`)) return false;
  if (agentId && entry.agentId !== agentId) return false;
  if (taskId && entry.taskId !== taskId && entry.rootTaskId !== taskId) return false;
  return !actorId || [entry.actor, ...(entry.actorChain ?? [])].some((one) => one?.id === actorId);
}

function readTime(field: string, text: string | undefined, timeOfDay: string): number | undefined {
  if (text === undefined) return undefined;
  const whole = /^\d{4}-\d\d-\d\d$/.test(text) ? text + timeOfDay : text;
  const time = /^\d{4}-.+T.+(Z|[+-]\d\d:\d\d)$/.test(whole) ? Date.parse(whole) : NaN;
  // `Date.parse` takes 30 February for a day in March.
  const day = text.slice(0, 10);
  if (Number.isNaN(time) || !new Date(day).toJSON()?.startsWith(day)) {
    throw invalidField(
      field,
      'must be a day or a time, such as 2026-01-31 or 2026-01-31T09:00:00Z',
    );
  }
  return time;
}
