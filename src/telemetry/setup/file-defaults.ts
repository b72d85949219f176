import type { ConfigurationModel } from '@opentelemetry/sdk-config';
import { readEnv } from './environment.js';

/**
 * Adds default resource `attributes` to `model`, the parsed OTEL_CONFIG_FILE. An attribute that the file
 * already sets is left as it is.
 */
export function applyDefaults(model: ConfigurationModel, attributes: Record<string, string | number>): void {
  model.resource ??= {};
  const { resource } = model;
  const configuredNames = new Set([
    ...(resource.attributes ?? []).filter(({ value }) => value != null).map(({ name }) => name),
    ...(resource.attributes_list ?? '').split(',').map((pair) => pair.split('=')[0]?.trim()),
  ]);
  const detectors = resource['detection/development']?.detectors ?? [];
  // If the file enables the SDK's `service` detector, that detector sets `service.name` from
  // OTEL_SERVICE_NAME, and the default name must not override it.
  if (detectors.some((detector) => 'service' in detector) && readEnv('OTEL_SERVICE_NAME')) {
    configuredNames.add('service.name');
  }
  const missing = Object.entries(attributes).filter(([name]) => !configuredNames.has(name));
  resource.attributes = [
    ...(resource.attributes ?? []),
    ...missing.map(([name, value]) => ({ name, value })),
  ];
}
