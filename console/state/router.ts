import { queryString, type Query } from '../api/http.js';
import { Signal, useSignal } from './signal.js';

export interface Place {
  segments: string[];
  query: Record<string, string | undefined>;
}

export const place = new Signal(currentPlace());
addEventListener('hashchange', () => place.set(currentPlace()));

function currentPlace(): Place {
  const [route = '', search] = location.hash.slice(1).split('?');
  const segments = route.split('/').filter(Boolean).map(decode);
  return { segments, query: Object.fromEntries(new URLSearchParams(search)) };
}

function decode(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

export function href(segments: string[], query?: Query): string {
  return `#/${segments.map(encodeURIComponent).join('/')}${queryString(query)}`;
}

/** Changes the address in place, so that a filter can be shared but does not fill the history. */
export function setQuery(changes: Query): void {
  const { segments, query } = place.value;
  history.replaceState(null, '', href(segments, { ...query, ...changes }));
  place.set(currentPlace());
}

export function useQuery(): Place['query'] {
  return useSignal(place).query;
}
