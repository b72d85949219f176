import { isDeepStrictEqual } from 'node:util';
import { UnusableFileError } from '../../config/decode.js';
import { isMapping } from '../../config/values.js';
import { applyTextEdit, parseYamlDocument, planNextEdit } from '../project/yaml-edit.js';
import {
  type Addition,
  type ConfigEntry,
  type ConfigFormat,
  describeEntry,
  removalCandidates,
} from './format.js';

/**
 * The most text edits that adding one setting may take. The deepest setting, `probes.<id>.enabled`, needs up
 * to three edits, one for each level. The fourth is a safety margin.
 */
const MAX_EDITS_PER_ENTRY = 4;

/**
 * Lets `probewright setup` edit .otel.yml. A `ConfigEntry` turns a probe on or off, or adds a package to the
 * `use` list. After adding or removing an entry, the text is parsed again to verify that no other setting has
 * changed.
 */
export const yamlFormat: ConfigFormat = {
  file: '.otel.yml',
  header:
    '# yaml-language-server: $schema=node_modules/probewright/dist/schema.json\n' +
    '# Probewright reads this file. Every probe is on unless it is turned off here.\n',

  readEntries(text) {
    const { probes, use } = Object(parseYamlDocument(text).toJS());
    const switches = Object.entries(isMapping(probes) ? probes : {}).flatMap(([probe, options]) =>
      isMapping(options) && 'enabled' in options ? [{ probe, enabled: options.enabled !== false }] : [],
    );
    const names = [use ?? []].flat().map((item) => (isMapping(item) ? item.module : item));
    return [...switches, ...names.map((name) => ({ use: String(name) }))];
  },

  add(original, entries) {
    let text = original;
    const additions: Addition[] = [];
    for (const entry of entries) {
      const expected = [...flattenSettings(text), flattenEntry(entry)];
      for (let steps = 0; steps < MAX_EDITS_PER_ENTRY && additions.at(-1)?.entry !== entry; steps++) {
        const { offset, isLast, ...step } = planNextEdit(text, toYamlItem(entry));
        const addition = isLast ? { ...step, entry } : step;
        text = applyTextEdit(text, offset, addition);
        additions.push(addition);
      }
      if (!hasExactlySettings(text, expected)) {
        throw new UnusableFileError(
          `adding "${describeEntry(entry)}" would change other settings, as through an alias`,
        );
      }
    }
    return { text, additions };
  },

  remove(text, addition) {
    const { entry } = addition;
    const expected = flattenSettings(text).filter((setting) => !entry || setting !== flattenEntry(entry));
    // If the file already has the expected settings, the user has removed or changed the setting that
    // `probewright setup` added. Any text that still looks like the addition belongs to another setting, so
    // leave the file unchanged.
    if (entry && hasExactlySettings(text, expected)) return text;
    for (const candidate of removalCandidates(text, addition)) {
      if (hasExactlySettings(candidate, expected)) return candidate;
    }
    return text;
  },
};

/**
 * Flattens a document to one JSON string per setting, such as `["probes","pg","enabled",false]`, so that
 * documents can be compared. Empty mappings and the order of the items under `use` are ignored.
 */
function flattenSettings(text: string): string[] {
  const walk = (value: unknown, path: string[]): string[] => {
    if (value == null) return [];
    if (isDeepStrictEqual(path, ['use'])) return [value].flat().map((item) => JSON.stringify(['use', item]));
    if (!isMapping(value)) return [JSON.stringify([...path, value])];
    return Object.entries(value).flatMap(([key, child]) => walk(child, [...path, key]));
  };
  return walk(parseYamlDocument(text).toJS(), []);
}

const toYamlItem = (entry: ConfigEntry) =>
  'use' in entry
    ? { path: ['use'], isInList: true, inFlow: `'${entry.use}'`, inBlock: [`- '${entry.use}'`] }
    : {
        path: ['probes', entry.probe],
        inFlow: `enabled: ${entry.enabled}`,
        inBlock: [`enabled: ${entry.enabled}`],
      };

function flattenEntry(entry: ConfigEntry): string {
  return JSON.stringify(
    'use' in entry ? ['use', entry.use] : ['probes', entry.probe, 'enabled', entry.enabled],
  );
}

function hasExactlySettings(text: string, settings: readonly string[]): boolean {
  try {
    return isDeepStrictEqual(flattenSettings(text).sort(), settings.toSorted());
  } catch {
    return false;
  }
}
