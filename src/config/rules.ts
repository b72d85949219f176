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
  LEAVES,
  PROPERTY_PATH,
  REFERENCE,
  ruleSpecs,
  spanSpecs,
} from './rule-schema.js';
import { isMapping, knownEntries, type Path, type Report, readValue, type Values } from './values.js';

export interface Leaf {
  readonly kind: keyof typeof LEAVES;
  readonly value: string;
}

/** A pointcut in the form that is evaluated. */
export type Condition =
  boolean | Leaf | { readonly kind: keyof typeof COMBINATIONS; readonly parts: readonly Condition[] };

export interface FunctionAdvice {
  readonly when: keyof typeof FUNCTION_ADVICE;
  /** A probe gives the function, and a file names it as `module#export`. */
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
  /** What relative modules are resolved from. */
  readonly folder: string;
  /** Warns with the place where the rule is written. */
  report(message: string): void;
}

const MAX_DEPTH = 50;
const RULE_KEYS = ['pointcut', 'advice', ...Object.keys(ruleSpecs)];

/** The valid rules of a section. A rule with any mistake is skipped whole, as the rest of it could select too much. */
export function readRules(section: unknown, path: Path, folder: string, report: Report): RuleConfig[] {
  const ids = isMapping(section) ? Object.keys(section) : ['my-rule'];
  return knownEntries(section, ids, 'rule', path, report).flatMap(([id, rule]) => {
    let isValid = true;
    const complain: Report = (at, message) => {
      isValid = false;
      report(at, `${message.replace(/; it is skipped$| is skipped(?=;)/, '')}; the rule "${id}" is skipped`);
    };
    const read = new RuleReader(folder, complain, report).rule(id, rule, [...path, id]);
    return isValid ? [read] : [];
  });
}

const isEmpty = (value: unknown): boolean =>
  value == null || (isMapping(value) && Object.keys(value).length === 0);

class RuleReader {
  readonly #folder: string;
  readonly #complain: Report;
  readonly #report: Report;

  constructor(folder: string, complain: Report, report: Report) {
    this.#folder = folder;
    this.#complain = complain;
    this.#report = report;
  }

  rule(id: string, given: unknown, path: Path): RuleConfig {
    const rule = this.#mapping(given, RULE_KEYS, 'key', path);
    this.#value(rule, 'description', ruleSpecs.description, path);
    const items = [rule.advice ?? []].flat();
    const isComplete = rule.pointcut != null && items.length > 0;
    if (!isComplete && (given == null || Object.keys(rule).length === Object.keys(given).length))
      this.#complain(
        path,
        `a rule needs ${rule.pointcut == null ? 'a pointcut' : 'advice, such as "span: {}"'}`,
      );

    const advice = items.flatMap((item, index) => {
      const at = Array.isArray(rule.advice) ? [...path, 'advice', index] : [...path, 'advice'];
      if (isEmpty(item)) this.#complain(at, 'an item of advice is empty');
      const entries = Object.entries(
        this.#mapping(item, ['span', ...Object.keys(FUNCTION_ADVICE)], 'advice', at),
      );
      return entries.map(([kind, value]) => ({ kind, value, at: [...at, kind] }));
    });
    return {
      id,
      enabled: this.#value(rule, 'enabled', ruleSpecs.enabled, path) !== false,
      pointcut: rule.pointcut != null && this.#pointcut(rule.pointcut, [...path, 'pointcut'], 0),
      spans: advice.filter(({ kind }) => kind === 'span').map(({ value, at }) => this.#span(value, at)),
      functions: advice
        .filter(({ kind }) => kind !== 'span')
        .map(({ value, at }) => this.#function(value, at)),
      folder: this.#folder,
      report: (message) => this.#report(path, message),
    };
  }

  #pointcut(given: unknown, path: Path, depth: number): Condition {
    if (depth > MAX_DEPTH)
      return this.#refuse(path.slice(0, 3), `pointcuts are nested more than ${MAX_DEPTH} deep`);
    if (isEmpty(given)) return this.#refuse(path, 'a pointcut is empty');
    const keys = [...Object.keys(LEAVES), ...Object.keys(COMBINATIONS)];
    const parts = Object.entries(this.#mapping(given, keys, 'pointcut', path)).map(
      ([kind, value]): Condition => {
        const items = [value].flat();
        const at = (index: number) => (Array.isArray(value) ? [...path, kind, index] : [...path, kind]);
        if (items.length === 0) return this.#refuse([...path, kind], `${kind} is an empty list`);
        if (kind in LEAVES)
          return {
            kind: 'one-of',
            parts: items.map((item, index) => this.#leaf(kind as Leaf['kind'], item, at(index))),
          };
        const inner = items.map((item, index) => this.#pointcut(item, at(index), depth + 1));
        return kind === 'not'
          ? { kind, parts: [{ kind: 'one-of', parts: inner }] }
          : { kind: kind as 'all-of', parts: inner };
      },
    );
    return { kind: 'all-of', parts };
  }

  #leaf(kind: Leaf['kind'], given: unknown, path: Path): Condition {
    // A probe, or a YAML alias, may give `version: 6` as a number.
    const value = (kind === 'version' || kind === 'nth') && typeof given === 'number' ? String(given) : given;
    const refuse = (expected: string) =>
      this.#refuse(path, `${kind} must be ${expected}, not ${describeValue(given)}`);
    if (kind === 'nth' && !/^[1-9]\d*$/.test(String(value))) return refuse('a whole number from 1 on');
    if (typeof value !== 'string' || value.trim() === '' || value.length > 1000)
      return refuse('a short text');
    if (kind === 'version' && !isRange(value)) return refuse('a semver range such as ">=6 <7"');
    if (kind === 'directive')
      return /^(\/\/)?[^\s/]\S*$/.test(value)
        ? { kind, value: value.replace(/^\/\//, '') }
        : refuse('one word, such as otel:span');
    if (kind !== 'function-call' && kind !== 'new') return { kind, value };
    if (!REFERENCE.test(value)) return refuse('module#export, such as node:fs/promises#readFile');
    if (!/^\.\.?\//.test(value)) return { kind, value };
    // Node knows an importer by its real path, and the file's folder may be a link such as `current`.
    const folder = existsSync(this.#folder) ? realpathSync(this.#folder) : this.#folder;
    return { kind, value: resolve(folder, value) };
  }

  #span(given: unknown, path: Path): RuleConfig['spans'][number] {
    const span = this.#mapping(given, [...Object.keys(spanSpecs), 'attributes'], 'key', path);
    const keys = isMapping(span.attributes) ? Object.keys(span.attributes) : ['order.id'];
    const attributes = Object.entries(this.#mapping(span.attributes, keys, 'key', [...path, 'attributes']));
    return {
      name: this.#value(span, 'name', spanSpecs.name, path) as string,
      kind: this.#value(span, 'kind', spanSpecs.kind, path) as 'internal',
      attributes: attributes.flatMap(([key, text]): [string, PropertyPath][] => {
        if (typeof text === 'string' && PROPERTY_PATH.test(text)) {
          const [root, ...steps] = [...text.matchAll(/\[(["'])(.*?)\1\]|[^.[\]]+/g)].map(
            (step) => step[2] ?? step[0],
          );
          return [[key, { root: root as PropertyPath['root'], steps }]];
        }
        const expected = 'a property path from args, this or result, such as args[0].id';
        this.#complain(
          [...path, 'attributes', key],
          `${key} must be ${expected}, not ${describeValue(text)}`,
        );
        return [];
      }),
    };
  }

  #function(target: unknown, path: Path): FunctionAdvice {
    const when = path.at(-1) as FunctionAdvice['when'];
    if (typeof target !== 'function' && !(typeof target === 'string' && REFERENCE.test(target)))
      this.#complain(
        path,
        `${when} must be module#export, such as ./advice.js#record, not ${describeValue(target)}`,
      );
    return { when, target: target as string, report: (message) => this.#report(path, message) };
  }

  #mapping(given: unknown, keys: readonly string[], noun: string, path: Path): Values {
    return Object.fromEntries(knownEntries(given, keys, noun, path, this.#complain));
  }

  #value(mapping: Values, key: string, spec: OptionSpec, path: Path): unknown {
    return readValue(mapping[key], spec, [...path, key], this.#complain)?.value;
  }

  #refuse(path: Path, message: string): false {
    this.#complain(path, message);
    return false;
  }
}
