import { SpanKind, type Attributes } from '@opentelemetry/api';
import { stateInWords, TaskState } from '../a2a/model.js';
import type { Observer } from '../activity.js';
import type { TaskRecord } from '../tasks/record.js';
import { endedBy, type EndedTask } from './ended.js';
import { spanIdOf, traceOf } from './trace-context.js';
import type { FinishedSpan, Tracer } from './tracer.js';

type Inner = Pick<FinishedSpan, 'name' | 'attributes' | 'failed'> & { durationMs?: number };

/** Records a span for each task as it ends, and below it its turns, takeovers and refused hires. */
export function recordSpans(tracer: Tracer, now: () => number): Observer {
  function recordTask(task: EndedTask): void {
    const context = traceOf(task);
    if (!context?.span) return;
    const failed = task.state === TaskState.failed || task.state === TaskState.rejected;
    tracer.record({
      name: `invoke_agent ${task.provider.id}`,
      kind: SpanKind.SERVER,
      context,
      id: spanIdOf(context.traceparent),
      parentId: context.span.parentId,
      link: context.span.link,
      startTime: task.createdAt,
      endTime: task.endedAt,
      attributes: {
        ...attributesOf(task),
        'error.type': failed ? (task.failure ?? stateInWords(task.state)) : undefined,
      },
      failed,
    });
  }

  function recordWithin(task: TaskRecord | undefined, { durationMs = 0, ...span }: Inner): void {
    const context = task && traceOf(task);
    if (!context?.span) return;
    const endTime = now();
    const parentId = spanIdOf(context.traceparent);
    const times = { startTime: endTime - durationMs, endTime };
    tracer.record({ ...span, ...times, kind: SpanKind.INTERNAL, context, parentId });
  }

  return (event) => {
    switch (event.type) {
      case 'turn.ended':
        return recordWithin(event.task, {
          name: 'turn',
          durationMs: event.providerMs + event.gatewayMs,
          attributes: {
            'legate.provider_ms': event.providerMs,
            'legate.gateway_ms': event.gatewayMs,
          },
        });
      case 'task.resumed':
        return recordWithin(event.task, { name: 'takeover', attributes: {} });
      case 'task.denied':
        return recordWithin(event.parent, {
          name: `denied ${event.agentId}`,
          attributes: { 'gen_ai.agent.id': event.agentId, 'error.type': event.error.code },
          failed: true,
        });
      default: {
        const task = endedBy(event);
        return task && recordTask(task);
      }
    }
  };
}

function attributesOf(task: TaskRecord): Attributes {
  return {
    'gen_ai.operation.name': 'invoke_agent',
    'gen_ai.agent.id': task.provider.id,
    'legate.task.id': task.id,
    'legate.task.kind': task.kind,
    'legate.task.outcome': stateInWords(task.state),
    'legate.task.depth': task.ancestors.length,
    'legate.consumer.id': task.consumer.id,
    'legate.skill.id': task.skillId,
  };
}
