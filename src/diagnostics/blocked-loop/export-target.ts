import { VERSION } from '../../base/version.js';
import { getTracerSettings } from '../../telemetry/sdk/tracer-settings.js';
import { registeredProviders } from '../../telemetry/setup/registry.js';
import { traceDestinations } from '../../telemetry/spans/processor.js';
import { DIAGNOSTICS_SCOPE } from '../incident-span.js';
import type { ExportTarget } from './protocol.js';

/**
 * Calls `post` with what the watchdog needs to export spans. If a resource detector is still running, `post`
 * is called again when the resource is complete.
 */
export function postExportTarget(post: (target: ExportTarget) => void): void {
  const { traces } = registeredProviders();
  if (!traces) return;
  const { resource, settledAttributes, maxValueLength } = getTracerSettings(traces);
  post({
    destinations: traceDestinations,
    resource: { attributes: settledAttributes, schemaUrl: resource.schemaUrl },
    scope: { name: DIAGNOSTICS_SCOPE, version: VERSION },
    maxValueLength,
  });
  if (resource.asyncAttributesPending) {
    void resource.waitForAsyncAttributes?.().then(() => postExportTarget(post));
  }
}
