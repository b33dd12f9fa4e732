import type { Logger } from 'pino';
import { stateInWords } from '../a2a/model.js';
import type { Observer } from '../activity.js';
import { parentIdOf, type TaskRecord } from '../tasks/record.js';
import { endedBy } from './ended.js';
import type { FinishedRequest } from './request.js';
import { traceIdOf } from './trace-context.js';

export function logTasks(logger: Logger): Observer {
  return (event) => {
    if (event.type === 'task.resumed') logger.info(idsOf(event.task), 'task taken over');
    const task = endedBy(event);
    if (!task) return;
    logger.info(
      Object.assign(idsOf(task), {
        outcome: stateInWords(task.state),
        failure: task.failure,
        durationMs: task.endedAt - task.createdAt,
      }),
      'task ended',
    );
  };
}

/** An error's text stays out: a provider's or a validator's may quote the caller's message. */
export function logRequests(logger: Logger): (request: FinishedRequest) => void {
  return ({ method, route, operation, status, durationMs, error }) => {
    const isFault = error !== undefined && error.fault !== 'caller';
    if (!isFault && !logger.isLevelEnabled('debug')) return;
    const line = {
      method,
      route,
      operation,
      status,
      durationMs: Math.round(durationMs * 10) / 10,
      code: error?.code,
      fault: error?.fault,
      taskId: isFault ? error.details.taskId : undefined,
    };
    if (isFault) logger.warn(line, 'request failed');
    else logger.debug(line, 'request');
  };
}

function idsOf(task: TaskRecord) {
  return {
    taskId: task.id,
    parentTaskId: parentIdOf(task),
    rootTaskId: task.ancestors[0],
    traceId: task.trace && traceIdOf(task.trace.traceparent),
    agentId: task.provider.id,
    consumerId: task.consumer.id,
  };
}
