import type { Manifest } from '../probe/define.js';
import { ruleSpecs } from './rule-schema.js';
import { type ProbeSettings, readProbeSettings } from './schema.js';
import {
  mergeTraceSettings,
  readTraceSettings,
  TRACE_SECTIONS,
  type TraceSettings,
} from './trace-settings.js';
import { knownEntries, type Report, readValues } from './values.js';

/** What can change while a process runs. */
export interface Settings extends TraceSettings {
  readonly probes: ProbeSettings;
  /** Whether each rule is on. */
  readonly rules: Readonly<Record<string, boolean | undefined>>;
}

/** The settings that one source gives. */
export interface Layer extends Settings {
  /** A file's path, or a name for the source such as `PROBEWRIGHT_*`. */
  readonly source: string;
}

/** Later layers win. A value that is `undefined` leaves the earlier one. */
export function mergeLayers(layers: readonly Settings[]): Settings {
  const given = <Value>(values: Readonly<Record<string, Value>> = {}) =>
    Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined));
  const ids = new Set(layers.flatMap(({ probes }) => Object.keys(probes)));
  return {
    probes: Object.fromEntries(
      [...ids].map((id) => [id, Object.assign({}, ...layers.map(({ probes }) => given(probes[id])))]),
    ),
    rules: Object.assign({}, ...layers.map(({ rules }) => given(rules))),
    ...mergeTraceSettings(layers),
  };
}

export interface Known {
  readonly manifests: readonly Manifest[];
  readonly ruleIds: readonly string[];
  /** Whether there is an SDK of ours, whose sampling can be set. */
  readonly hasSampling: boolean;
}

/** The valid part of what a program gives, in the shape of `.otel.yml`. */
export function readSettings(
  config: unknown,
  { manifests, ruleIds, hasSampling }: Known,
  report: Report,
): Settings {
  const keys = ['probes', 'instrumentation', ...(hasSampling ? TRACE_SECTIONS : [])];
  const { probes, instrumentation, ...sections } = Object.fromEntries(
    knownEntries(config, keys, 'key', [], report),
  );
  const rules = knownEntries(instrumentation, ruleIds, 'rule', ['instrumentation'], report).map(
    ([id, values]) => [
      id,
      readValues(values, { enabled: ruleSpecs.enabled }, ['instrumentation', id], report).enabled,
    ],
  );
  return {
    probes: readProbeSettings(probes, manifests, report),
    rules: Object.fromEntries(rules),
    ...readTraceSettings(sections, report),
  };
}
