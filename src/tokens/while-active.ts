import type { Answer, FrameStream } from '../a2a/endpoint.js';
import { LegateError } from '../errors.js';
import type { Caller } from '../identity/principal.js';
import type { TokenInspector } from './inspector.js';

/** A caller that waits on a task. Its token, if it came with one, may die during the wait. */
export interface Waiter {
  inspector: TokenInspector;
  caller: Caller;
  taskId: string;
}

export async function assertStillActive({ inspector, caller, taskId }: Waiter): Promise<void> {
  if (!caller.token || (await inspector.byId(caller.token.id))) return;
  // Not a 401, after which clients send their message again.
  const message =
    'The token is no longer active: it has expired, was revoked, or its task is over.';
  throw new LegateError('forbidden', message, { details: { taskId } });
}

/** The stream, which fails in place of the first event that comes after the token's end. */
export function whileActive(waiter: Waiter, answer: Answer<FrameStream>): Answer<FrameStream> {
  return waiter.caller.token ? { ...answer, body: checked(waiter, answer.body) } : answer;
}

async function* checked(waiter: Waiter, stream: FrameStream): FrameStream {
  for await (const frames of stream) {
    await assertStillActive(waiter);
    yield frames;
  }
}
