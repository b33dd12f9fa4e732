import { randomUUID } from 'node:crypto';
import {
  SendMessageRequest,
  Task,
  TaskArtifactUpdateEvent,
  TaskState as SdkTaskState,
  TaskStatusUpdateEvent,
  type Message,
} from '@a2a-js/sdk';
import { AgentEvent, type AgentExecutor } from '@a2a-js/sdk/server';
import { TaskState } from '../a2a/model.js';
import {
  delegate,
  sessionOf,
  type DelegateOptions,
  type GatewayAccess,
} from '../verifier/index.js';
import type { DemoAgent, Job } from './agents.js';

/** Runs a demo agent's work as an executor of the official SDK. */
export function executorOf(agent: DemoAgent, access: GatewayAccess): AgentExecutor {
  const contextIds = new Map<string, string>();
  return {
    async execute(context, events) {
      const { taskId, contextId } = context;
      const ids = { taskId, contextId };
      const text = textOf(context.userMessage);
      let append = false;
      const job: Job = {
        text,
        say: (progress) => events.publish(status(ids, TaskState.working, progress)),
        write(part) {
          const update = { ...ids, artifact: { artifactId: 'result', parts: [part] }, append };
          events.publish(AgentEvent.artifactUpdate(TaskArtifactUpdateEvent.fromJSON(update)));
          append = true;
        },
        hire: (agentId, scopes) =>
          hire(text, { ...access, session: sessionOf(context), agentId, scopes }),
      };

      contextIds.set(taskId, contextId);
      const task = { id: taskId, contextId, status: { state: TaskState.working } };
      events.publish(AgentEvent.task(Task.fromJSON(task)));
      try {
        const outcome = await agent.work(job);
        if (outcome) return events.publish(status(ids, TaskState.inputRequired, outcome.question));
        events.publish(status(ids, TaskState.completed));
      } catch (error) {
        events.publish(status(ids, TaskState.failed, (error as Error).message));
      }
      contextIds.delete(taskId);
    },

    async cancelTask(taskId, events) {
      events.publish(status({ taskId, contextId: contextIds.get(taskId) }, TaskState.canceled));
      contextIds.delete(taskId);
    },
  };
}

async function hire<Data>(text: string, options: DelegateOptions): Promise<Data> {
  const client = await delegate(options);
  const message = { messageId: randomUUID(), role: 'ROLE_USER', parts: [{ text }] };
  const answer = await client.sendMessage(SendMessageRequest.fromJSON({ message }));
  if ('messageId' in answer || answer.status?.state !== SdkTaskState.TASK_STATE_COMPLETED) {
    const reason = 'messageId' in answer ? answer : answer.status?.message;
    throw new Error(`${options.agentId} did not finish. ${reason ? textOf(reason) : ''}`);
  }
  return answer.artifacts[0]?.parts[0]?.content?.value as Data;
}

function status(ids: { taskId: string; contextId?: string }, state: TaskState, text?: string) {
  const message = text && {
    ...ids,
    messageId: randomUUID(),
    role: 'ROLE_AGENT',
    parts: [{ text }],
  };
  const update = TaskStatusUpdateEvent.fromJSON({ ...ids, status: { state, message } });
  return AgentEvent.statusUpdate(update);
}

function textOf({ parts }: Message): string {
  const texts = parts.flatMap(({ content }) => {
    if (content?.$case === 'text') return [content.value];
    return content?.$case === 'raw' ? [content.value.toString()] : [];
  });
  return texts.join('\n\n');
}
