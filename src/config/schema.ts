import { commonOptions, type OptionSpec, type OptionSpecs } from '../base/options.js';
import type { Manifest } from '../probe/define.js';
import { TRACE_SECTIONS } from './trace-settings.js';
import { knownEntries, type Report, readValues, type Values } from './values.js';

export const useSpec = {
  type: 'string[]',
  description:
    'Probe modules, instrumentation packages and OpenTelemetry instrumentations to load, as package names or relative paths.',
} as const satisfies OptionSpec;

export const metaSpecs = {
  description: { type: 'string', description: 'The purpose of this configuration.' },
  caveats: {
    type: 'string[]',
    description: 'Limitations or side effects that users of this configuration should know about.',
  },
  'min-version': {
    type: 'string',
    description: 'The minimum Probewright version that this configuration requires, such as 1.2.0.',
  },
} as const satisfies OptionSpecs;

export const rewritingSpecs = {
  enabled: { type: 'boolean', default: true, description: 'Whether rules and directives are applied.' },
  cache: {
    type: 'boolean',
    default: true,
    description: "Whether rewritten files and the agent's compiled code are cached on disk.",
  },
  'cache-folder': {
    type: 'string',
    description:
      "The folder in which the cache folder is created. The default is the system's temporary folder.",
  },
} as const satisfies OptionSpecs;

export const switchSpecs = {
  watch: {
    type: 'boolean',
    default: false,
    description: 'Reloads this file when it changes, without restarting the process.',
  },
  debug: {
    type: 'boolean',
    default: false,
    description: 'Prints debug output: which probes attach, which do not, and why.',
  },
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
