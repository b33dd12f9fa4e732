import type { Services } from '../services.js';
import type { Write } from '../store/store.js';

/** The retention periods that manifests have asked for, in milliseconds. */
const PERIODS = 'audit-periods:{audit}';

/** An index of entries by time. Entries that are kept equally long share one, and expire by a trim. */
export interface Shelf {
  key: string;
  retentionMs: number;
}

export const payloadKey = (id: string) => `audit-payload:{${id}}`;

export function defaultShelf({ limits }: Pick<Services, 'limits'>): Shelf {
  return { key: 'audit:{audit}', retentionMs: Math.round(limits.auditRetentionSeconds * 1000) };
}

export function shelfFor(retentionMs: number): Shelf {
  return { key: `audit:{audit}:${retentionMs}`, retentionMs };
}

export function announce({ retentionMs }: Shelf): Write {
  return { op: 'index', key: PERIODS, member: String(retentionMs), score: retentionMs };
}

export async function allShelves(services: Services): Promise<Shelf[]> {
  const periods = await services.store.range(PERIODS, { limit: Number.MAX_SAFE_INTEGER });
  return [defaultShelf(services), ...periods.map(({ score }) => shelfFor(score))];
}

export async function dropExpired(services: Services): Promise<void> {
  const shelves = await allShelves(services);
  const now = services.now();
  await services.store.commit({
    after: shelves.map(({ key, retentionMs }) => ({ op: 'trim', key, below: now - retentionMs })),
  });
}
