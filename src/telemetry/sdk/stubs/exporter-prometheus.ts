import { EventEmitter } from 'node:events';
import type * as Real from '@opentelemetry/exporter-prometheus';

/** Loads the exporter, and `node:http` with it, only when it is chosen. */
export function PrometheusExporter(config: Real.ExporterConfig): Real.PrometheusExporter {
  const exporter = new (require('#dist/exporter-prometheus') as typeof Real).PrometheusExporter(config);
  // A scrape is one of our exports, so it goes past the method that the `http` probe wraps.
  (exporter as unknown as { _server: EventEmitter })._server.emit = EventEmitter.prototype.emit;
  return exporter;
}
