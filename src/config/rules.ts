// Validates the rules of a configuration file or a probe, and normalizes them to `RuleConfig`. A rule has a
// `pointcut`, which selects functions or calls, and `advice`, which says what to do there: create a span, or
// call a function of the user's. For example: `{ pointcut: { function: 'charge' }, advice: { span: {} } }`.
import { existsSync, realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { isRange } from '../../hooks/versions.js';
import type { AnyFunction } from '../base/any-function.js';
import { describeValue } from '../base/diag.js';
import type { OptionSpec } from '../base/options.js';
import type { SpanAdvice } from '../probe/rules.js';
import {
  COMBINATIONS,
  FUNCTION_ADVICE,
  POINTCUT_TESTS,
  PROPERTY_PATH,
  REFERENCE,
  ruleSpecs,
  spanSpecs,
} from './rule-schema.js';
import { isMapping, knownEntries, type Path, type Report, readValue, type Values } from './values.js';

export interface Leaf {
  readonly kind: keyof typeof POINTCUT_TESTS;
  readonly value: string;
}

/**
 * A normalized pointcut: a tree of `all-of`, `one-of` and `not` nodes. Each `Leaf` is one test, such as
 * `{ kind: 'function', value: 'charge' }`.
 */
export type Condition =
  boolean | Leaf | { readonly kind: keyof typeof COMBINATIONS; readonly parts: readonly Condition[] };

export interface FunctionAdvice {
  readonly when: keyof typeof FUNCTION_ADVICE;
  /** The function to call. A configuration file names it with a `module#export` string instead. */
  readonly target: AnyFunction | string;
  report(message: string): void;
}

export interface PropertyPath {
  readonly root: 'args' | 'this' | 'result';
  readonly steps: readonly string[];
}

export interface RuleConfig {
  readonly id: string;
  readonly enabled: boolean;
  readonly pointcut: Condition;
  readonly spans: readonly (Omit<SpanAdvice, 'attributes'> & {
    readonly attributes: [string, PropertyPath][];
  })[];
  readonly functions: readonly FunctionAdvice[];
  /** The folder from which relative module specifiers are resolved. */
  readonly folder: string;
  /** Prints a warning, prefixed with the location of the rule. */
  report(message: string): void;
}

/** The deepest nesting of pointcuts. It bounds the recursion, even if a probe passes a circular object. */
const MAX_DEPTH = 50;
/**
 * The longest value in a pointcut, in characters. It bounds the size of the pattern compiled from the value.
 */
const MAX_VALUE_LENGTH = 1000;
const RULE_KEYS = ['pointcut', 'advice', ...Object.keys(ruleSpecs)];
const POINTCUT_KEYS = [...Object.keys(POINTCUT_TESTS), ...Object.keys(COMBINATIONS)];
const ADVICE_KEYS = ['span', ...Object.keys(FUNCTION_ADVICE)];
/** Matches one step of a property path: a quoted key, whose text is group 2, or a plain name or index. */
const PATH_STEP = /\[(["'])(.*?)\1\]|[^.[\]]+/g;

/**
 * Returns the valid rules. A rule with any error is skipped entirely, because dropping only an invalid
 * condition could make it select far more code than intended.
 */
export function readRules(section: unknown, path: Path, folder: string, report: Report): RuleConfig[] {
  // `knownEntries` takes a list of allowed keys. Any rule id is allowed, so pass the section's own keys. If
  // the section is not a mapping, `knownEntries` warns and shows `my-rule` as an example of a key.
  const ids = isMapping(section) ? Object.keys(section) : ['my-rule'];
  return knownEntries(section, ids, 'rule', path, report).flatMap(([id, rule]) => {
    let isValid = true;
    const reportInvalid: Report = (location, message) => {
      isValid = false;
      const cause = message.replace(/; it is skipped$| is skipped(?=;)/, '');
      report(location, `${cause}; the rule "${id}" is skipped`);
    };
    const config = new RuleReader(folder, reportInvalid, report).rule(id, rule, [...path, id]);
    return isValid ? [config] : [];
  });
}

function isEmpty(value: unknown): boolean {
  return value == null || (isMapping(value) && Object.keys(value).length === 0);
}

function parsePropertyPath(text: string): PropertyPath {
  const [root, ...steps] = [...text.matchAll(PATH_STEP)].map((step) => step[2] ?? step[0]);
  return { root: root as PropertyPath['root'], steps };
}

class RuleReader {
  readonly #folder: string;
  /** Reports an error and marks the rule as invalid. */
  readonly #reportInvalid: Report;
  /** Reports a problem that is found later, while the rule is in use. */
  readonly #report: Report;

  constructor(folder: string, reportInvalid: Report, report: Report) {
    this.#folder = folder;
    this.#reportInvalid = reportInvalid;
    this.#report = report;
  }

  rule(id: string, input: unknown, path: Path): RuleConfig {
    const rule = this.#mapping(input, RULE_KEYS, 'key', path);
    this.#value(rule, 'description', ruleSpecs.description, path);
    const items = [rule.advice ?? []].flat();
    const isComplete = rule.pointcut != null && items.length > 0;
    // `#mapping` has reported and dropped any unknown key. Such a key is probably a misspelling of `pointcut`
    // or `advice`, so do not add a second warning that `pointcut` or `advice` is missing.
    const hasUnknownKey = input != null && Object.keys(rule).length !== Object.keys(input).length;
    if (!isComplete && !hasUnknownKey) {
      const missing = rule.pointcut == null ? 'a pointcut' : 'advice, such as "span: {}"';
      this.#reportInvalid(path, `a rule needs ${missing}`);
    }

    const advice = items.flatMap((item, index) => {
      const itemPath = Array.isArray(rule.advice) ? [...path, 'advice', index] : [...path, 'advice'];
      if (isEmpty(item)) this.#reportInvalid(itemPath, 'an item of advice is empty');
      const entries = Object.entries(this.#mapping(item, ADVICE_KEYS, 'advice', itemPath));
      return entries.map(([kind, value]) => ({ kind, value, path: [...itemPath, kind] }));
    });
    const spanAdvice = advice.filter(({ kind }) => kind === 'span');
    const functionAdvice = advice.filter(({ kind }) => kind !== 'span');
    return {
      id,
      enabled: this.#value(rule, 'enabled', ruleSpecs.enabled, path) !== false,
      pointcut: rule.pointcut != null && this.#pointcut(rule.pointcut, [...path, 'pointcut'], 0),
      spans: spanAdvice.map((item) => this.#span(item.value, item.path)),
      functions: functionAdvice.map((item) => this.#function(item.value, item.path)),
      folder: this.#folder,
      report: (message) => this.#report(path, message),
    };
  }

  /** Reads a pointcut, which matches when all of its keys match. */
  #pointcut(input: unknown, path: Path, depth: number): Condition {
    if (depth > MAX_DEPTH) {
      return this.#reject(path.slice(0, 3), `pointcuts are nested more than ${MAX_DEPTH} deep`);
    }
    if (isEmpty(input)) return this.#reject(path, 'a pointcut is empty');
    const entries = Object.entries(this.#mapping(input, POINTCUT_KEYS, 'pointcut', path));
    const parts = entries.map(([kind, value]) => this.#pointcutEntry(kind, value, [...path, kind], depth));
    return { kind: 'all-of', parts };
  }

  /** Reads one key of a pointcut, whose value is a single item or a list. */
  #pointcutEntry(kind: string, value: unknown, path: Path, depth: number): Condition {
    const items = [value].flat();
    if (items.length === 0) return this.#reject(path, `${kind} is an empty list`);
    const itemPath = (index: number) => (Array.isArray(value) ? [...path, index] : path);
    if (kind in POINTCUT_TESTS) {
      const leaves = items.map((item, index) => this.#leaf(kind as Leaf['kind'], item, itemPath(index)));
      return { kind: 'one-of', parts: leaves };
    }
    const parts = items.map((item, index) => this.#pointcut(item, itemPath(index), depth + 1));
    if (kind === 'not') return { kind, parts: [{ kind: 'one-of', parts }] };
    return { kind: kind as 'all-of' | 'one-of', parts };
  }

  #leaf(kind: Leaf['kind'], input: unknown, path: Path): Condition {
    // `version` and `nth` may be given as numbers, as in `version: 6`, but a `Leaf` always holds a string.
    const value = (kind === 'version' || kind === 'nth') && typeof input === 'number' ? String(input) : input;
    const refuse = (expected: string) =>
      this.#reject(path, `${kind} must be ${expected}, not ${describeValue(input)}`);
    if (kind === 'nth' && !/^[1-9]\d*$/.test(String(value))) return refuse('a whole number from 1 on');
    if (typeof value !== 'string' || value.trim() === '' || value.length > MAX_VALUE_LENGTH) {
      return refuse('a short text');
    }
    if (kind === 'version' && !isRange(value)) return refuse('a semver range such as ">=6 <7"');
    if (kind === 'directive') {
      if (!/^(\/\/)?[^\s/]\S*$/.test(value)) return refuse('one word, such as otel:span');
      return { kind, value: value.replace(/^\/\//, '') };
    }
    if (kind !== 'function-call' && kind !== 'new') return { kind, value };
    if (!REFERENCE.test(value)) return refuse('module#export, such as node:fs/promises#readFile');
    const isRelative = /^\.\.?\//.test(value);
    if (!isRelative) return { kind, value };
    // The path will be compared with those of loaded modules, which Node has resolved to real paths. So
    // resolve the folder too, in case it is a symbolic link such as `/srv/app/current`.
    const folder = existsSync(this.#folder) ? realpathSync(this.#folder) : this.#folder;
    return { kind, value: resolve(folder, value) };
  }

  #span(input: unknown, path: Path): RuleConfig['spans'][number] {
    const span = this.#mapping(input, [...Object.keys(spanSpecs), 'attributes'], 'key', path);
    // `#mapping` takes a list of allowed keys. Any attribute name is allowed, so pass the user's own keys. If
    // `attributes` is not a mapping, `#mapping` warns and shows `order.id` as an example of a key.
    const keys = isMapping(span.attributes) ? Object.keys(span.attributes) : ['order.id'];
    const attributes = Object.entries(this.#mapping(span.attributes, keys, 'key', [...path, 'attributes']));
    return {
      name: this.#value(span, 'name', spanSpecs.name, path) as string,
      kind: this.#value(span, 'kind', spanSpecs.kind, path) as 'internal',
      attributes: attributes.flatMap(([key, text]): [string, PropertyPath][] => {
        if (typeof text === 'string' && PROPERTY_PATH.test(text)) return [[key, parsePropertyPath(text)]];
        const expected = 'a property path from args, this or result, such as args[0].id';
        this.#reportInvalid(
          [...path, 'attributes', key],
          `${key} must be ${expected}, not ${describeValue(text)}`,
        );
        return [];
      }),
    };
  }

  #function(target: unknown, path: Path): FunctionAdvice {
    const when = path.at(-1) as FunctionAdvice['when'];
    const isReference = typeof target === 'string' && REFERENCE.test(target);
    if (typeof target !== 'function' && !isReference) {
      this.#reportInvalid(
        path,
        `${when} must be module#export, such as ./advice.js#record, not ${describeValue(target)}`,
      );
    }
    return { when, target: target as string, report: (message) => this.#report(path, message) };
  }

  #mapping(input: unknown, keys: readonly string[], noun: string, path: Path): Values {
    return Object.fromEntries(knownEntries(input, keys, noun, path, this.#reportInvalid));
  }

  #value(mapping: Values, key: string, spec: OptionSpec, path: Path): unknown {
    return readValue(mapping[key], spec, [...path, key], this.#reportInvalid)?.value;
  }

  #reject(path: Path, message: string): false {
    this.#reportInvalid(path, message);
    return false;
  }
}
