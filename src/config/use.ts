import { describeValue } from '../base/diag.js';
import { isMapping, knownEntries, type Path, type Report, type Values } from './values.js';

/**
 * An entry under `use` in `.otel.yml`. It names something extra to load: a module that exports probes, a
 * package that ships Probewright configuration, or an OpenTelemetry instrumentation.
 */
export interface UseEntry {
  readonly specifier: string;
  /** Passed to the probes' factories, or to the instrumentation's constructor. */
  readonly options: Values | undefined;
  /** The folder from which `specifier` is resolved. */
  readonly folder: string;
  /** Prints a warning, prefixed with the location of the entry. */
  report(message: string): void;
}

/** Reads the `use` section. Each item is a specifier, or a mapping with `module` and `options`. */
export function readUse(section: unknown, folder: string, report: Report): UseEntry[] {
  return [section ?? []].flat().flatMap((item, index) => {
    const path: Path = Array.isArray(section) ? ['use', index] : ['use'];
    const entries = isMapping(item)
      ? knownEntries(item, ['module', 'options'], 'key', path, report)
      : [['module', item]];
    const { module: specifier, options } = Object.fromEntries(entries);
    if (typeof specifier === 'string' && (options == null || isMapping(options))) {
      const reportHere = (message: string) => report(path, message);
      return [{ specifier, options: options ?? undefined, folder, report: reportHere }];
    }
    // The item is invalid. If it has an unknown key, such as a misspelled `module`, `knownEntries` has
    // already warned about that key, so a second warning is not needed.
    const hasUnknownKey = isMapping(item) && entries.length !== Object.keys(item).length;
    if (!hasUnknownKey) {
      const expected = "a module's name, or { module: name, options: { … } }";
      report(path, `an item of use must be ${expected}, not ${describeValue(item)}; it is skipped`);
    }
    return [];
  });
}
