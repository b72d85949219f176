import { dirname } from 'node:path';
import { VERSION } from '../base/version.js';
import { type RuleConfig, readRules } from './rules.js';
import { metaSpecs, SECTIONS } from './schema.js';
import { readUse, type UseEntry } from './use.js';
import { isMapping, knownEntries, type Path, type Report, readValues, type Values } from './values.js';
import type * as YamlFile from './yaml-file.js';

/**
 * A parsed `.otel.yml`, or a package's `otel.instrumentation.yml`. An invalid entry gets a warning and is
 * skipped.
 */
export class ConfigDocument {
  readonly file: string;
  readonly folder: string;
  readonly report: Report;
  readonly sections: Values = {};
  readonly use: readonly UseEntry[] = [];
  /** Whether `meta.min-version` requires a newer Probewright. If so, the whole file is ignored. */
  readonly isTooNew: boolean = false;

  constructor(file: string, warn: (message: string) => void) {
    const { data, report } = (require('#dist/yaml-file') as typeof YamlFile).readYamlFile(file, warn);
    this.file = file;
    this.folder = dirname(file);
    this.report = report;

    // Check the version first, because a file for a later version may have keys that this version would
    // report as unknown.
    const needed = isMapping(data) && isMapping(data.meta) ? String(data.meta['min-version']) : '';
    if (VERSION_TEXT.test(needed) && needed.localeCompare(VERSION, 'en', { numeric: true }) > 0) {
      report(
        ['meta', 'min-version'],
        `it needs Probewright ${needed}, and this is ${VERSION}; it is skipped until you upgrade`,
      );
      this.isTooNew = true;
      return;
    }
    this.sections = Object.fromEntries(knownEntries(data, SECTIONS, 'key', [], report));
    const { 'min-version': minVersion } = readValues(this.sections.meta, metaSpecs, ['meta'], report);
    if (minVersion !== undefined && !VERSION_TEXT.test(minVersion as string)) {
      report(['meta', 'min-version'], 'meta.min-version must be a version such as 1.2.0; it is skipped');
    }

    this.use = readUse(this.sections.use, this.folder, report);
  }

  /**
   * Returns the valid entries of the `instrumentation` section, each a rule that selects functions to trace.
   * Entries whose ids are in `except` are left out.
   */
  rules(except: ReadonlySet<string> = new Set()): RuleConfig[] {
    const { instrumentation: section } = this.sections;
    const path: Path = ['instrumentation'];
    const own = isMapping(section)
      ? Object.fromEntries(Object.entries(section).filter(([id]) => !except.has(id)))
      : section;
    return readRules(own, path, this.folder, this.report);
  }
}

const VERSION_TEXT = /^\d+\.\d+\.\d+$/;
