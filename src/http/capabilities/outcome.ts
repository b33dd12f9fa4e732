import { stateInWords, TaskState, type Part, type SendMessageResponse } from '../../a2a/model.js';
import { ERROR_STATUS, LegateError, type ErrorCode } from '../../errors.js';
import { isObject } from '../../json.js';
import type { Agent } from '../../registry/agent.js';
import { partsOfResult } from '../../upstreams/bridge/artifacts.js';
import { textOf } from '../../upstreams/bridge/invocation.js';

/** How a call stands, for callers that know nothing of artifacts and statuses. */
export interface Outcome {
  /** Absent when the agent answered with a message and no task. */
  taskId?: string;
  state: TaskState;
  /** The result of a completed task, and otherwise its question or its reason. */
  parts: Part[];
  /** Set when it was the gateway that failed the task. */
  errorCode?: unknown;
}

export function outcomeOf(response: SendMessageResponse, agent: Agent): Outcome {
  if ('message' in response) return { state: TaskState.completed, parts: response.message.parts };
  const { id: taskId, status, artifacts = [] } = response.task;
  const { state, message } = status;
  if (state !== TaskState.completed || artifacts.length === 0) {
    return { taskId, state, parts: message?.parts ?? [], errorCode: message?.metadata?.errorCode };
  }
  return { taskId, state, parts: partsOfResult(artifacts, agent.protocol) };
}

/** The form that goes with a question, as an MCP server's elicitation has one. */
export function requestedSchemaOf({ parts }: Outcome): Record<string, unknown> | undefined {
  return parts.map(({ data }) => isObject(data) && data.requestedSchema).find(isObject);
}

/** The error for a task that has not given a result. */
export function failureOf({ taskId, state, parts, errorCode }: Outcome): LegateError {
  const isKnown = typeof errorCode === 'string' && Object.hasOwn(ERROR_STATUS, errorCode);
  const isProviders = state === TaskState.failed || state === TaskState.rejected;
  const code = isKnown ? (errorCode as ErrorCode) : isProviders ? 'provider_error' : 'conflict';
  const message = textOf(parts) || `The task is ${stateInWords(state)}.`;
  return new LegateError(code, message, { details: { taskId, state } });
}
