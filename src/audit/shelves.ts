import type { Services } from '../services.js';
import type { Write } from '../store/store.js';

/** The retention periods that manifests have asked for, in milliseconds. */
const PERIODS = 'audit-periods:{audit}';

/** A shelf is spread over this many slots, so that no one node of a cluster has to hold it. */
export const PARTS = 16;

/** Indexes of entries by time. Entries that are kept equally long share them, and expire by a trim. */
export interface Shelf {
  keyOf(part: number): string;
  retentionMs: number;
}

export const payloadKey = (id: string) => `audit-payload:{${id}}`;

export function defaultShelf({ limits }: Pick<Services, 'limits'>): Shelf {
  return {
    keyOf: (part) => `audit:{audit-${part}}`,
    retentionMs: Math.round(limits.auditRetentionSeconds * 1000),
  };
}

export function shelfFor(retentionMs: number): Shelf {
  return { keyOf: (part) => `audit:{audit-${part}}:${retentionMs}`, retentionMs };
}

export function announce({ retentionMs }: Shelf): Write {
  return { op: 'index', key: PERIODS, member: String(retentionMs), score: retentionMs };
}

export async function allIndexes(
  services: Services,
): Promise<{ key: string; retentionMs: number }[]> {
  const periods = await services.store.range(PERIODS, { limit: Number.MAX_SAFE_INTEGER });
  const shelves = [defaultShelf(services), ...periods.map(({ score }) => shelfFor(score))];
  return shelves.flatMap((shelf) =>
    Array.from({ length: PARTS }, (_, part) => ({
      key: shelf.keyOf(part),
      retentionMs: shelf.retentionMs,
    })),
  );
}

export async function dropExpired(services: Services): Promise<void> {
  const indexes = await allIndexes(services);
  const now = services.now();
  await services.store.commit({
    after: indexes.map(({ key, retentionMs }) => ({ op: 'trim', key, below: now - retentionMs })),
  });
}
