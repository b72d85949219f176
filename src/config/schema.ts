import { commonOptions, type OptionSpec, type OptionSpecs } from '../base/options.js';
import type { Manifest } from '../probe/define.js';
import { TRACE_SECTIONS } from './trace-settings.js';
import { knownEntries, type Report, readValues, type Values } from './values.js';

export const useSpec = {
  type: 'string[]',
  description:
    'Probe modules, instrumentation packages and OpenTelemetry instrumentations: package names or relative paths.',
} as const satisfies OptionSpec;

export const metaSpecs = {
  description: { type: 'string', description: 'What this configuration is for.' },
  caveats: { type: 'string[]', description: 'What somebody who uses it should know.' },
  'min-version': {
    type: 'string',
    description: 'The lowest version of Probewright that it needs, such as 1.2.0.',
  },
} as const satisfies OptionSpecs;

export const rewritingSpecs = {
  enabled: { type: 'boolean', default: true, description: 'Whether rules and directives are applied.' },
  cache: {
    type: 'boolean',
    default: true,
    description: 'Whether rewritten files and the compiled code of the agent are kept on disk.',
  },
  'cache-folder': {
    type: 'string',
    description: "Where the cache's own folder goes, if not in the temporary one.",
  },
} as const satisfies OptionSpecs;

export const switchSpecs = {
  watch: {
    type: 'boolean',
    default: false,
    description: 'Applies edits of this file to the running process.',
  },
  debug: { type: 'boolean', default: false, description: 'Prints what attaches, what does not, and why.' },
} as const satisfies OptionSpecs;

export const SECTIONS = [
  'meta',
  'use',
  ...TRACE_SECTIONS,
  'probes',
  'instrumentation',
  'rewriting',
  ...Object.keys(switchSpecs),
];

/** Option values by probe id. */
export type ProbeSettings = Record<string, Values>;

/** Returns a probe's option specs, including `enabled` and `versions`. */
export function optionsOf(manifest: Manifest): OptionSpecs {
  const enabled = { ...commonOptions.enabled, default: !manifest.optIn };
  return { ...commonOptions, enabled, ...manifest.options };
}

/** Validates a `probes` section, and returns its valid values. */
export function readProbeSettings(
  section: unknown,
  manifests: readonly Manifest[],
  report: Report,
): ProbeSettings {
  const specs = new Map(manifests.map((manifest) => [manifest.id, optionsOf(manifest)]));
  return Object.fromEntries(
    knownEntries(section, [...specs.keys()], 'probe', ['probes'], report).map(([id, values]) => [
      id,
      readValues(values, specs.get(id) as OptionSpecs, ['probes', id], report),
    ]),
  );
}
