import {
  ROOT_CONTEXT,
  SpanStatusCode,
  trace,
  TraceFlags,
  type Attributes,
  type Context,
  type SpanContext,
  type SpanKind,
  type Tracer as SdkTracer,
} from '@opentelemetry/api';
import { ExportResultCode, TraceState } from '@opentelemetry/core';
import {
  defaultResource,
  detectResources,
  envDetector,
  resourceFromAttributes,
} from '@opentelemetry/resources';
import {
  AlwaysOnSampler,
  BasicTracerProvider,
  BatchSpanProcessor,
  ConsoleSpanExporter,
  RandomIdGenerator,
  type SpanExporter,
} from '@opentelemetry/sdk-trace-base';
import type { Logger } from 'pino';
import { VERSION } from '../version.js';
import { flagsOf, spanIdOf, traceIdOf, type TraceContext } from './trace-context.js';
import type { TraceExport } from './trace-export.js';

/** A span that is over. Its times are in milliseconds since the epoch. */
export interface FinishedSpan {
  name: string;
  kind: SpanKind;
  /** The trace, and whether it is sampled. */
  context: TraceContext;
  /** A new one by default. */
  id?: string;
  parentId: string | undefined;
  link?: string;
  startTime: number;
  endTime: number;
  attributes: Attributes;
  failed?: boolean;
}

const EXPORTERS: Record<TraceExport, () => Promise<new () => SpanExporter>> = {
  'http/protobuf': async () =>
    (await import('@opentelemetry/exporter-trace-otlp-proto')).OTLPTraceExporter,
  'http/json': async () =>
    (await import('@opentelemetry/exporter-trace-otlp-http')).OTLPTraceExporter,
  console: async () => ConsoleSpanExporter,
};

/**
 * Opens a span on one replica and records it on any other, so no span is held in memory. Nothing is
 * registered globally, which leaves the tracing of a program that embeds the gateway alone.
 */
export class Tracer {
  readonly #random = new RandomIdGenerator();
  readonly #sampler: SdkTracer;
  readonly #provider: BasicTracerProvider;
  readonly #recorder: SdkTracer;
  #nextIds = { traceId: '', spanId: '' };

  static async open(how: TraceExport, env: NodeJS.ProcessEnv, logger: Logger): Promise<Tracer> {
    const Exporter = await EXPORTERS[how]();
    // The SDK reads its many variables from `process.env` alone, as its objects are made.
    const own = process.env;
    process.env = env;
    try {
      return new Tracer(reportingOutages(new Exporter(), logger));
    } finally {
      process.env = own;
    }
  }

  private constructor(exporter: SpanExporter) {
    this.#sampler = new BasicTracerProvider().getTracer('legate');
    this.#provider = new BasicTracerProvider({
      resource: defaultResource()
        .merge(resourceFromAttributes({ 'service.name': 'legate', 'service.version': VERSION }))
        .merge(detectResources({ detectors: [envDetector] })),
      sampler: new AlwaysOnSampler(),
      idGenerator: {
        generateTraceId: () => this.#nextIds.traceId,
        generateSpanId: () => this.#nextIds.spanId,
      },
      spanProcessors: [new BatchSpanProcessor(exporter)],
    });
    this.#recorder = this.#provider.getTracer('legate', VERSION);
  }

  /** Chooses the ids of a span, and lets the configured sampler decide on it. */
  openSpan(above: TraceContext | undefined): TraceContext {
    const span = this.#sampler.startSpan('', {}, below(above && spanContextOf(above)));
    const { traceId, spanId, traceFlags } = span.spanContext();
    return { traceparent: `00-${traceId}-${spanId}-0${traceFlags}`, tracestate: above?.tracestate };
  }

  record(finished: FinishedSpan): void {
    const { name, kind, context, parentId, link, startTime, attributes } = finished;
    if (!(flagsOf(context.traceparent) & TraceFlags.SAMPLED)) return;
    const own = spanContextOf(context);
    this.#nextIds = { traceId: own.traceId, spanId: finished.id ?? this.#random.generateSpanId() };
    const links = link ? [{ context: spanContextOf({ traceparent: link }) }] : [];
    const parent = below(parentId === undefined ? undefined : { ...own, spanId: parentId });
    const span = this.#recorder.startSpan(name, { kind, startTime, attributes, links }, parent);
    if (finished.failed) span.setStatus({ code: SpanStatusCode.ERROR });
    span.end(finished.endTime);
  }

  /** Sends the spans that are waiting. A failure has been logged by then. */
  async close(): Promise<void> {
    await this.#provider.shutdown().catch(() => {});
  }
}

function spanContextOf({ traceparent, tracestate }: TraceContext): SpanContext {
  return {
    traceId: traceIdOf(traceparent),
    spanId: spanIdOf(traceparent),
    traceFlags: flagsOf(traceparent),
    traceState: tracestate ? new TraceState(tracestate) : undefined,
  };
}

function below(parent: SpanContext | undefined): Context {
  return parent ? trace.setSpanContext(ROOT_CONTEXT, parent) : ROOT_CONTEXT;
}

/** The SDK drops spans in silence. This logs the start and the end of each outage. */
function reportingOutages(exporter: SpanExporter, logger: Logger): SpanExporter {
  let isDown = false;
  return {
    shutdown: () => exporter.shutdown(),
    export(spans, done) {
      exporter.export(spans, (result) => {
        const failed = result.code === ExportResultCode.FAILED;
        if (failed && !isDown) logger.warn({ err: result.error }, 'spans cannot be exported');
        if (isDown && !failed) logger.info('spans are exported again');
        isDown = failed;
        done(result);
      });
    },
  };
}
