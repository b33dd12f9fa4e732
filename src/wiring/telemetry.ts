import { setTimeout } from 'node:timers/promises';
import { describeRequest, metricsRoute } from '../http/metrics.js';
import { openApiRoute } from '../http/openapi.js';
import { Instruments } from '../telemetry/instruments.js';
import { logRequests, logTasks } from '../telemetry/log-lines.js';
import { measureProcess } from '../telemetry/process-metrics.js';
import { measurePush } from '../telemetry/push-metrics.js';
import { measureRequests } from '../telemetry/request-metrics.js';
import { measureStore } from '../telemetry/store-metrics.js';
import { measureTasks } from '../telemetry/task-metrics.js';
import { joinTrace, type SpanOpener } from '../telemetry/trace-context.js';
import { traceExportOf } from '../telemetry/trace-export.js';
import type { Assembly, Feature } from './assembly.js';

/** How long a shutdown waits for a collector that does not answer. */
const LAST_EXPORT_MS = 2000;

export const telemetry: Feature = async (assembly) => {
  const { activity, admission, feed, logger, store } = assembly;
  const instruments = new Instruments();
  const countRequest = measureRequests(instruments);
  const logRequest = logRequests(logger);
  assembly.requestObservers.push((request, response, durationMs) => {
    const finished = describeRequest(request, response, durationMs);
    countRequest(finished);
    logRequest(finished);
  });
  activity.observe(measureTasks(instruments));
  activity.observe(measurePush(instruments, store));
  activity.observe(logTasks(logger));
  instruments.reading(
    { name: 'legate_open_streams', help: 'Streams and blocking calls that follow a task here.' },
    () => feed.size,
  );
  measureStore(instruments, store);
  measureProcess(instruments);
  admission.addCheck(joinTrace(await startTracing(assembly)));
  assembly.routes.push(metricsRoute(assembly, instruments), openApiRoute(assembly));
};

async function startTracing(assembly: Assembly): Promise<SpanOpener | undefined> {
  const { activity, config, logger, now, parts } = assembly;
  const how = traceExportOf(config.env, logger);
  if (!how) return undefined;
  const [{ Tracer }, { recordSpans }] = await Promise.all([
    import('../telemetry/tracer.js'),
    import('../telemetry/spans.js'),
  ]);
  const tracer = await Tracer.open(how, config.env, logger);
  activity.observe(recordSpans(tracer, now));
  // As the first part it stops last, after every part that can end a task.
  parts.unshift({
    stop: () =>
      Promise.race([tracer.close(), setTimeout(LAST_EXPORT_MS, undefined, { ref: false })]),
  });
  return (above) => tracer.openSpan(above);
}
