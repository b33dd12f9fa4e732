import { queryString, type Query } from '../api/http.js';
import { Signal, useSignal } from './signal.js';

export interface Place {
  segments: string[];
  query: Record<string, string | undefined>;
}

export const place = new Signal(placeOf(location.hash));
addEventListener('hashchange', () => place.set(placeOf(location.hash)));

function placeOf(hash: string): Place {
  const [route = '', search] = hash.slice(1).split('?');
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
  const hash = href(segments, { ...query, ...changes });
  place.set(placeOf(hash));
  try {
    history.replaceState(null, '', hash);
  } catch {
    // Browsers ration these calls, and a held arrow key uses the ration up. Only the address lags.
  }
}

export function useQuery(): Place['query'] {
  return useSignal(place).query;
}
