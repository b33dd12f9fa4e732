import type { Logger } from 'pino';

export type TraceExport = 'http/protobuf' | 'http/json' | 'console';

/** How the `OTEL_*` variables ask for spans to be sent, if they do. A wrong value gets a warning. */
export function traceExportOf(env: NodeJS.ProcessEnv, logger: Logger): TraceExport | undefined {
  const read = (name: string) => env[`OTEL_${name}`]?.trim() || undefined;
  const otlp = (name: string) =>
    read(`EXPORTER_OTLP_TRACES_${name}`) ?? read(`EXPORTER_OTLP_${name}`);
  const refuse = (problem: string) => {
    logger.warn(`Tracing is off: ${problem}.`);
    return undefined;
  };

  const endpoint = otlp('ENDPOINT');
  const exporter = read('TRACES_EXPORTER')?.toLowerCase() ?? (endpoint ? 'otlp' : 'none');
  if (exporter === 'none' || read('SDK_DISABLED')?.toLowerCase() === 'true') return undefined;
  if (exporter === 'console') return exporter;
  if (exporter !== 'otlp') return refuse('OTEL_TRACES_EXPORTER must be otlp, console or none');
  if (endpoint && !/^https?:$/.test(URL.parse(endpoint)?.protocol ?? '')) {
    return refuse('the OTLP endpoint must be an http or https URL');
  }
  const protocol = otlp('PROTOCOL')?.toLowerCase() ?? 'http/protobuf';
  if (protocol === 'http/protobuf' || protocol === 'http/json') return protocol;
  return refuse('OTEL_EXPORTER_OTLP_PROTOCOL must be http/protobuf or http/json');
}
