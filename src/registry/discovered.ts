import type { Agent } from './agent.js';
import type { Found } from './catalogue.js';
import type { Refresher } from './refresher.js';

/** Its skills are not known yet, as for a manifest file whose provider is still being asked. */
export function awaitsDiscovery({ hasAddress, linked }: Agent): boolean {
  return hasAddress && !linked;
}

/** The agent with its live skills and resources. Throws if its provider cannot be asked. */
export async function discovered(refresher: Refresher, found: Found): Promise<Found> {
  if (!awaitsDiscovery(found.agent)) return found;
  return { ...found, agent: await refresher.refresh(found.agent.id) };
}
