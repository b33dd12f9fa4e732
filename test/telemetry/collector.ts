import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { expect } from 'chai';
import { eventually } from '../support/gateway.js';

type Attributes = Record<string, unknown>;

export interface Span {
  name: string;
  traceId: string;
  spanId: string;
  parentSpanId?: string;
  startTimeUnixNano: string;
  endTimeUnixNano: string;
  status: { code: number };
  links: { traceId: string }[];
  attributes: Attributes;
  resource: Attributes;
}

export type Collector = Awaited<ReturnType<typeof startCollector>>;

/** An OTLP/HTTP receiver on loopback. It decodes JSON, and keeps every body as it came. */
export async function startCollector() {
  const spans: Span[] = [];
  const exports: { path?: string; headers: IncomingHttpHeaders; body: Buffer }[] = [];
  const server = createServer(async (request, response) => {
    const body = await buffer(request);
    exports.push({ path: request.url, headers: request.headers, body });
    if (request.headers['content-type'] === 'application/json') spans.push(...decode(body));
    response.writeHead(collector.status).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const collector = {
    spans,
    exports,
    status: 200,
    env: {
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
      OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
      OTEL_BSP_SCHEDULE_DELAY: '5',
    },
    spanOf: (taskId: unknown) =>
      eventually(() => {
        const found = spans.filter((span) => span.attributes['legate.task.id'] === taskId);
        expect(found).to.have.length(1);
        return found[0] as Span;
      }),
    async close() {
      server.closeAllConnections();
      await once(server.close(), 'close');
    },
  };
  return collector;
}

function decode(body: Buffer): Span[] {
  const flatten = (list: { key: string; value: object }[]) =>
    Object.fromEntries(list.map(({ key, value }) => [key, Object.values(value)[0]]));
  const spans: Span[] = [];
  for (const { resource, scopeSpans } of JSON.parse(body.toString()).resourceSpans) {
    for (const span of scopeSpans.flatMap((scope: { spans: unknown[] }) => scope.spans)) {
      spans.push({
        ...span,
        attributes: flatten(span.attributes),
        resource: flatten(resource.attributes),
      });
    }
  }
  return spans;
}
