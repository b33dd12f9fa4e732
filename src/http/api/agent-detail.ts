import type { Caller } from '../../identity/principal.js';
import { owns } from '../../registry/agent.js';
import { describeSettings } from '../../registry/view.js';
import type { Edge } from '../json-route.js';

/** An agent as a caller may see it: with its settings, if the caller owns it. */
export async function agentDetail(edge: Edge, caller: Caller | undefined, id: string) {
  const { registry, views, principals } = edge;
  const found = await registry.find(caller, id);
  const view = views.detailed(found);
  if (!owns(caller, found.agent)) return view;
  const [definition, principal] = await Promise.all([
    registry.definitionOf(found.agent),
    principals.get(found.agent.id),
  ]);
  return { ...view, ...describeSettings(definition), scopes: principal?.scopes };
}
