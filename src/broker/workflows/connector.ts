import { isFinal, TaskState, type StreamResponse, type Task } from '../../a2a/model.js';
import { hasCode, LegateError } from '../../errors.js';
import type { Party } from '../../identity/principal.js';
import type { Profile } from '../../manifests/profile.js';
import { AGENT_ID } from '../../registry/settings.js';
import {
  ProviderError,
  type Call,
  type Connector,
  type Upstream,
} from '../../upstreams/upstream.js';
import { Workflow, type WorkflowParts } from './workflow.js';

/** Has a key, and owns nothing: what it is told gives no private agent away. */
const ANY_USER: Party = { type: 'user', id: '' };

/** Makes the gateway itself the provider of each workflow. A task's plan says what to run. */
export function workflowConnector(parts: WorkflowParts): Connector {
  const upstream: Upstream = {
    async send({ message }, call) {
      const workflow = await Workflow.open(parts, call);
      if (message.taskId !== undefined) await workflow.answer(message);
      const contextId = message.contextId ?? call.taskId;
      const opening = { id: call.taskId, contextId, status: { state: TaskState.working } };
      return { events: snapshotsOf(workflow, call, opening), extensions: [] };
    },
    tasks: {
      get: async (_id, call) => advance(await Workflow.open(parts, call)),
      subscribe: async (_id, call) => ({
        events: snapshotsOf(await Workflow.open(parts, call), call),
        extensions: [],
      }),
      // The steps were canceled with their parent, so there is nothing left to stop.
      cancel: async (id) => ({ id, contextId: id, status: { state: TaskState.canceled } }),
    },
    close: async () => {},
  };

  async function warningsOf(agentId: string, { slug, composition = {} }: Profile) {
    // An agent that is being registered may have no id yet.
    const id = AGENT_ID.test(agentId) ? agentId : slug;
    try {
      await parts.reach.check(id, composition, [ANY_USER]);
      return [];
    } catch (error) {
      if (!hasCode(error, 'agent_unavailable')) throw error;
      return [`Some or all callers will be refused. ${(error as LegateError).message}`];
    }
  }

  return {
    async discover({ agentId }, profile) {
      if (!profile?.composition) {
        throw new LegateError(
          'invalid_manifest',
          'A workflow needs a manifest with a composition.',
        );
      }
      return { profile, link: null, warnings: await warningsOf(agentId, profile) };
    },
    connect: () => upstream,
  };
}

async function* snapshotsOf(
  workflow: Workflow,
  { signal }: Call,
  opening?: Task,
): AsyncGenerator<StreamResponse[]> {
  if (opening) yield [{ task: opening }];
  while (!signal.aborted) {
    const task = await advance(workflow);
    yield [{ task }];
    if (isFinal(task.status.state) || task.status.state === TaskState.inputRequired) return;
    await workflow.untilNews();
  }
}

/** A replica that takes no more work must leave the task to be tried again, not fail it. */
async function advance(workflow: Workflow): Promise<Task> {
  try {
    return await workflow.advance();
  } catch (error) {
    if (!hasCode(error, 'shutting_down') && !hasCode(error, 'overloaded')) throw error;
    throw new ProviderError('shutting_down', (error as LegateError).message);
  }
}
