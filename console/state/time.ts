import { useEffect, useState } from 'preact/hooks';
import { now } from '../api/http.js';

/** The resolution of a running duration. */
export const TICK_MS = 100;

/** The time, renewed at this interval if there is one. All clocks of one interval tick together. */
export function useNow(everyMs: number | undefined): number {
  const [ticks, setTicks] = useState(0);
  useEffect(() => {
    if (everyMs === undefined) return undefined;
    const timer = setTimeout(() => setTicks(ticks + 1), everyMs - (now() % everyMs));
    return () => clearTimeout(timer);
  }, [everyMs, ticks]);
  return Math.floor(now() / TICK_MS) * TICK_MS;
}

/** The value once it has stopped changing, as when typing pauses. */
export function useSettled<Value>(value: Value, pauseMs = 200, initial = value): Value {
  const [settled, setSettled] = useState(initial);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), pauseMs);
    return () => clearTimeout(timer);
  }, [value, pauseMs]);
  return settled;
}
