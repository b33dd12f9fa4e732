export const MINUTE_MS = 60_000;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;

type Period = 'hourly' | 'daily' | 'monthly';

/** How far a sliding period looks back. */
export const PERIOD_MS: Record<Period, number> = {
  hourly: HOUR_MS,
  daily: DAY_MS,
  monthly: 30 * DAY_MS,
};

/** When the hour, day or calendar month that holds `time` ends, in UTC. */
export function endOfPeriod(period: Period, time: number): number {
  if (period !== 'monthly') return (Math.floor(time / PERIOD_MS[period]) + 1) * PERIOD_MS[period];
  const date = new Date(time);
  return Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + 1);
}

/** A counter outlives its period a little, for a replica whose clock is behind. */
export function lifeUntil(end: number, now: number): number {
  return Math.max(0, end - now) + MINUTE_MS;
}

export function secondsUntil(time: number, now: number): number {
  return Math.max(1, Math.ceil((time - now) / 1000));
}
