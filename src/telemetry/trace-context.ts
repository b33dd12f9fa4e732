import type { AdmissionCheck } from '../policy/admission.js';
import type { TaskRecord } from '../tasks/record.js';

/** A W3C trace context, as its two headers. */
export interface TraceContext {
  traceparent: string;
  tracestate?: string;
}

/** What a task's record keeps, so that any replica can finish its span. */
export interface TaskTrace extends TraceContext {
  /** Set when `traceparent` names a span of the gateway's, and not the caller's. */
  span?: {
    parentId?: string;
    /** The `traceparent` of another trace, under which the provider delegated the task. */
    link?: string;
  };
}

/** Gives a task a span of its own below `above`, or at the root of a new trace. */
export type SpanOpener = (above: TraceContext | undefined) => TraceContext;

const TRACEPARENT =
  /^(?!ff)([\da-f]{2})-((?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-[\da-f]{2})(-.*)?$/;
const TRACESTATE = /^[ -~]{1,512}$/;

export const traceIdOf = (traceparent: string) => traceparent.slice(3, 35);
export const spanIdOf = (traceparent: string) => traceparent.slice(36, 52);
export const flagsOf = (traceparent: string) => Number.parseInt(traceparent.slice(53), 16);

export function traceOf(task: TaskRecord): TaskTrace | undefined {
  return task.trace;
}

/**
 * Decides which trace a new task belongs to. Without `openSpan` the gateway records no span, so it
 * passes a context on as it came and starts none, which would overrule the providers' samplers.
 */
export function joinTrace(openSpan?: SpanOpener): AdmissionCheck {
  return ({ task, parent, options, followUp }) => {
    if (followUp) return;
    const stated = readContext(options);
    const inherited = parent?.value.trace;
    const isForeign =
      stated && inherited && traceIdOf(stated.traceparent) !== traceIdOf(inherited.traceparent);
    const above = isForeign ? inherited : (stated ?? inherited);
    if (!openSpan) {
      task.trace = above && { traceparent: above.traceparent, tracestate: above.tracestate };
      return;
    }
    const parentId = above && spanIdOf(above.traceparent);
    const link = isForeign ? stated.traceparent : undefined;
    const trace: TaskTrace = { ...openSpan(above), span: { parentId, link } };
    task.trace = trace;
  };
}

/** A malformed header is ignored, and a later version is read as far as version 00 goes. */
function readContext({ traceparent, tracestate }: Partial<TraceContext>): TraceContext | undefined {
  if (traceparent === undefined) return undefined;
  const [, version, fields, rest] = TRACEPARENT.exec(traceparent) ?? [];
  if (!fields || (version === '00' && rest)) return undefined;
  return {
    traceparent: `00-${fields}`,
    tracestate: tracestate && TRACESTATE.test(tracestate) ? tracestate : undefined,
  };
}
