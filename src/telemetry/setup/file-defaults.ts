import type { ConfigurationModel } from '@opentelemetry/sdk-config';
import { setting } from './environment.js';

/** Fills in what the file at OTEL_CONFIG_FILE leaves open. */
export function applyDefaults(model: ConfigurationModel, attributes: Record<string, string | number>): void {
  model.resource ??= {};
  const { resource } = model;
  const named = new Set([
    ...(resource.attributes ?? []).filter(({ value }) => value != null).map(({ name }) => name),
    ...(resource.attributes_list ?? '').split(',').map((pair) => pair.split('=')[0]?.trim()),
  ]);
  const detectors = resource['detection/development']?.detectors ?? [];
  if (detectors.some((detector) => 'service' in detector) && setting('OTEL_SERVICE_NAME'))
    named.add('service.name');
  const missing = Object.entries(attributes).filter(([name]) => !named.has(name));
  resource.attributes = [
    ...(resource.attributes ?? []),
    ...missing.map(([name, value]) => ({ name, value })),
  ];
}
