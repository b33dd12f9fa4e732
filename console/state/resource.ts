import { useEffect, useRef, useState } from 'preact/hooks';
import { get, Unreachable, urlOf, type Query } from '../api/http.js';
import type { Page } from '../api/resources.js';
import { Signal } from './signal.js';

const RETRY_MS = 1000;
/** However slow an answer is, polling leaves the gateway idle for this many times as long. */
const REST_FACTOR = 3;

const reloads = new Signal(0);

/** Loads all that is on screen again, as after a change. */
export function reload(): void {
  reloads.set(reloads.value + 1);
}

export interface Resource<Value> {
  value?: Value;
  error?: Error;
}

interface Options<Value> {
  /** The time until the next load, if there is to be one. */
  everyMs?: number | ((value: Value) => number | undefined);
  /** Shows the last key's value until the new one is in, so that a list does not blink. */
  keep?: boolean;
}

/** Loads what `key` names, keeps it fresh while the tab is visible, and rides out an outage. */
export function useResource<Value>(
  key: string,
  load: () => Promise<Value>,
  options: Options<Value> = {},
): Resource<Value> {
  const [state, setState] = useState<Resource<Value> & { key?: string }>({});
  const latest = useRef({ load, options });
  latest.current = { load, options };

  useEffect(() => {
    let timer: number | undefined;
    let round = 0;

    async function refresh() {
      clearTimeout(timer);
      const thisRound = ++round;
      const startedAt = performance.now();
      let waitMs: number | undefined;
      try {
        const value = await latest.current.load();
        if (thisRound !== round) return;
        setState({ key, value });
        const { everyMs } = latest.current.options;
        waitMs = typeof everyMs === 'function' ? everyMs(value) : everyMs;
        waitMs &&= Math.max(waitMs, (performance.now() - startedAt) * REST_FACTOR);
      } catch (thrown) {
        if (thisRound !== round) return;
        const error = thrown as Error;
        const isStalled = error instanceof Unreachable;
        setState((last) => (isStalled && last.key === key ? { ...last, error } : { key, error }));
        if (isStalled) waitMs = RETRY_MS;
      }
      if (waitMs !== undefined) timer = setTimeout(() => document.hidden || refresh(), waitMs);
    }

    const onVisible = () => void (document.hidden || refresh());
    document.addEventListener('visibilitychange', onVisible);
    const stopListening = reloads.listen(() => void refresh());
    void refresh();
    return () => {
      round += 1;
      clearTimeout(timer);
      document.removeEventListener('visibilitychange', onVisible);
      stopListening();
    };
  }, [key]);

  if (state.key === key) return state;
  return options.keep ? { value: state.value } : {};
}

export function useGet<Value>(route: string, options?: Options<Value>): Resource<Value> {
  return useResource(route, () => get<Value>(route), options);
}

export interface List<Item> extends Resource<Item[]> {
  /** Present when there is a further page. */
  showMore?: () => void;
}

/** A list route. A refresh reads all of the pages that are shown, so that they fit together. */
export function useList<Item>(route: string, query: Query = {}, everyMs?: number): List<Item> {
  const url = urlOf(route, query);
  const [wanted, setWanted] = useState({ url, pages: 1 });
  const pages = wanted.url === url ? wanted.pages : 1;

  async function load(): Promise<Page<Item>> {
    const items: Item[] = [];
    let cursor: string | undefined;
    for (let count = 0; count < pages; count += 1) {
      const page = await get<Page<Item>>(route, { ...query, cursor });
      items.push(...page.items);
      cursor = page.nextCursor ?? undefined;
      if (!cursor) break;
    }
    return { items, nextCursor: cursor ?? null };
  }

  const { value, error } = useResource(`${pages} ${url}`, load, { everyMs, keep: true });
  const showMore = value?.nextCursor ? () => setWanted({ url, pages: pages + 1 }) : undefined;
  return { value: value?.items, error, showMore };
}
