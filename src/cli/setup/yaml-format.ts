import { isDeepStrictEqual } from 'node:util';
import { Refusal } from '../../config/decode.js';
import { isMapping } from '../../config/values.js';
import { insert, nextStep, parse } from '../project/yaml-edit.js';
import { type Addition, describeEntry, type Entry, type Format, withoutEach } from './format.js';

/** Every edit is checked by reading the result: it must say what it did before, give or take the one entry. */
export const yamlFormat: Format = {
  file: '.otel.yml',
  header:
    '# yaml-language-server: $schema=node_modules/probewright/dist/schema.json\n' +
    '# Probewright reads this file. Every probe is on unless it is turned off here.\n',

  entriesIn(text) {
    const { probes, use } = Object(parse(text).toJS());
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
      const expected = [...factsIn(text), factOf(entry)];
      // At most one step for each level of `probes.<id>.enabled`.
      for (let steps = 0; steps < 4 && additions.at(-1)?.entry !== entry; steps++) {
        const { at, isLast, ...step } = nextStep(text, itemFor(entry));
        const addition = isLast ? { ...step, entry } : step;
        text = insert(text, at, addition);
        additions.push(addition);
      }
      if (!says(text, expected))
        throw new Refusal(
          `adding "${describeEntry(entry)}" would change other settings, as through an alias`,
        );
    }
    return { text, additions };
  },

  remove(text, addition) {
    const expected = factsIn(text).filter((fact) => !addition.entry || fact !== factOf(addition.entry));
    for (const without of withoutEach(text, addition)) {
      const isGone = !addition.entry || !says(text, expected);
      if (isGone && says(without, expected)) return without;
    }
    return text;
  },
};

/** Each value with its path. An empty mapping says nothing, and nor does the place of an item under `use`. */
function factsIn(text: string): string[] {
  const walk = (value: unknown, path: string[]): string[] => {
    if (value == null) return [];
    if (isDeepStrictEqual(path, ['use'])) return [value].flat().map((item) => JSON.stringify(['use', item]));
    if (!isMapping(value)) return [JSON.stringify([...path, value])];
    return Object.entries(value).flatMap(([key, inner]) => walk(inner, [...path, key]));
  };
  return walk(parse(text).toJS(), []);
}

const itemFor = (entry: Entry) =>
  'use' in entry
    ? { path: ['use'], isInList: true, inFlow: `'${entry.use}'`, inBlock: [`- '${entry.use}'`] }
    : {
        path: ['probes', entry.probe],
        inFlow: `enabled: ${entry.enabled}`,
        inBlock: [`enabled: ${entry.enabled}`],
      };

function factOf(entry: Entry): string {
  return JSON.stringify(
    'use' in entry ? ['use', entry.use] : ['probes', entry.probe, 'enabled', entry.enabled],
  );
}

function says(text: string, facts: readonly string[]): boolean {
  try {
    return isDeepStrictEqual(factsIn(text).sort(), facts.toSorted());
  } catch {
    return false;
  }
}
