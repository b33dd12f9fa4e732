import type { Store } from '../../src/store/store.js';
import type { TestGateway } from './gateway.js';

const METHODS = ['get', 'commit', 'range', 'count', 'readLog'] as const;

/** How many times a gateway waits on its store during `work`. Calls of one turn of the event loop share a trip. */
export async function countRoundTrips(
  gateway: TestGateway,
  work: () => Promise<unknown>,
): Promise<number> {
  const store = gateway.inside.store as Record<
    (typeof METHODS)[number],
    (...args: unknown[]) => Promise<unknown>
  > &
    Store;
  const originals = METHODS.map((method) => [method, store[method]] as const);
  let trips = 0;
  let turn: Promise<void> | undefined;
  for (const [method, original] of originals) {
    store[method] = async (...args: unknown[]) => {
      // Sweeps for due work run by themselves, and are no part of a request.
      if (typeof args[0] === 'string' && args[0].includes('due:'))
        return original.apply(store, args);
      if (!turn) trips += 1;
      turn ??= new Promise((resolve) => setImmediate(() => resolve((turn = undefined))));
      const [result] = await Promise.all([original.apply(store, args), turn]);
      return result;
    };
  }
  try {
    await work();
    return trips;
  } finally {
    for (const [method, original] of originals) store[method] = original;
  }
}
