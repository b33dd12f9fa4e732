import { useEffect, useState } from 'preact/hooks';
import { now } from '../api/http.js';

/** The time, renewed at this interval if there is one. */
export function useNow(everyMs: number | undefined): number {
  const [, setTicks] = useState(0);
  useEffect(() => {
    if (everyMs === undefined) return undefined;
    const timer = setInterval(() => setTicks((ticks) => ticks + 1), everyMs);
    return () => clearInterval(timer);
  }, [everyMs]);
  return now();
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
