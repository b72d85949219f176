// The build substitutes this module for `@opentelemetry/exporter-prometheus` in the SDK (see
// `../changes.json`).
import { EventEmitter } from 'node:events';
import type * as Real from '@opentelemetry/exporter-prometheus';

/**
 * Creates the real exporter, and can be called with or without `new`. The exporter's package, which loads
 * `node:http`, is not loaded until this function is called.
 */
export function PrometheusExporter(config: Real.ExporterConfig): Real.PrometheusExporter {
  const exporter = new (require('#dist/exporter-prometheus') as typeof Real).PrometheusExporter(config);
  // The `http` probe traces requests by wrapping `emit` on the prototype of HTTP servers. Give this server
  // the unwrapped `emit`, so that scrapes are not traced.
  (exporter as unknown as { _server: EventEmitter })._server.emit = EventEmitter.prototype.emit;
  return exporter;
}
