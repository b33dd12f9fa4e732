import type { FrameStream } from '../a2a/endpoint.js';
import type { StreamResponse } from '../a2a/model.js';
import { hasCode, LegateError, type ErrorCode } from '../errors.js';
import type { Found } from '../registry/catalogue.js';
import { ProviderError } from '../upstreams/upstream.js';

const MAX_PROVIDERS_TRIED = 5;
/** Refusals that are about one provider, so that another may take the same message. */
const REFUSALS: ErrorCode[] = [
  'policy_denied',
  'insufficient_scope',
  'agent_unavailable',
  'extension_required',
  'rate_limited',
  'budget_exceeded',
];

/** Offers a message to a skill's providers in turn, for as long as it surely reached none. */
export async function firstWilling<Result>(
  route: (except: string[]) => Promise<Found>,
  offer: (provider: Found) => Promise<Result>,
): Promise<Result> {
  const refusals = new Map<string, unknown>();
  while (refusals.size < MAX_PROVIDERS_TRIED) {
    const provider = await route([...refusals.keys()]).catch((error: unknown) => {
      if (refusals.size === 0 || !hasCode(error, 'agent_not_found')) throw error;
    });
    if (!provider) break;
    try {
      return await offer(provider);
    } catch (error) {
      if (!neverArrived(error)) throw error;
      refusals.set(provider.agent.id, error);
    }
  }
  throw refusals.values().next().value;
}

function neverArrived(error: unknown): boolean {
  if (error instanceof ProviderError) return error.unsent;
  if (!(error instanceof LegateError) || error.details.taskId) return false;
  return REFUSALS.includes(error.code) && error.details.limit !== 'maxTasksPerMinute';
}

/** Names the chosen agent in a task's or a message's metadata, since SDK clients hide headers. */
export function naming<Event extends StreamResponse>(agentId: string, event: Event): Event {
  const named = <Body extends { metadata?: object }>(body: Body) => ({
    ...body,
    metadata: { ...body.metadata, agentId },
  });
  if ('task' in event) return { ...event, task: named(event.task) };
  return 'message' in event ? { ...event, message: named(event.message) } : event;
}

export async function* namingFrames(agentId: string, stream: FrameStream): FrameStream {
  for await (const frames of stream) {
    yield frames.map((frame) => ({ ...frame, event: naming(agentId, frame.event) }));
  }
}
