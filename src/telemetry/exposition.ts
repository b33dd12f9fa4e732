import { createRequire } from 'node:module';
import type { Metric, Registry } from 'prom-client';
import type { Instruments } from './instruments.js';

/** The metrics in Prometheus's text format. */
export async function expose(instruments: Instruments): Promise<{ type: string; text: string }> {
  // The package's index would load OpenTelemetry and every default collector too.
  const require = createRequire(import.meta.url);
  const registry = new (require('prom-client/lib/registry.js') as typeof Registry)();
  for (const instrument of instruments.all) {
    const get = async () => ({ ...instrument, values: await instrument.samples() });
    registry.registerMetric({ name: instrument.name, get } as unknown as Metric);
  }
  return { type: registry.contentType, text: await registry.metrics() };
}
