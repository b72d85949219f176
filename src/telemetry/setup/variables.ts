// Parses and validates the standard OTEL_* environment variables. As the specification requires, an invalid
// value causes a warning and is treated as unset. A warning never quotes a value that may be a secret.
import { warn } from '../../base/diag.js';
import { unknownName } from '../../config/nearest.js';
import { LONGEST_TIMER_MS } from '../delivery/protocol.js';
import { readEnv, readEnvList } from './environment.js';

/**
 * Each method reads the environment variable `name`. If the variable is unset or invalid, every method except
 * `pairs` returns `undefined`.
 */
export class VariableReader {
  /** Receives the message about each invalid value. */
  readonly report: (message: string) => void;

  constructor(report: (message: string) => void = warn) {
    this.report = report;
  }

  /** Reads one of `values`, ignoring case. */
  choice<Value extends string>(name: string, values: readonly Value[]): Value | undefined {
    const value = readEnv(name)?.toLowerCase();
    if (value === undefined || values.includes(value as Value)) return value as Value | undefined;
    this.report(`unknown ${name} value "${value}" is ignored; it takes ${values.join(', ')}`);
    return undefined;
  }

  /**
   * Reads a comma-separated list of `values`, where `none` means an empty list. An unknown item is skipped
   * with a warning, and if no item is known, the variable counts as unset. `noun` is the warning's word for
   * an item, such as "exporter".
   */
  choices<Value extends string>(name: string, noun: string, values: readonly Value[]): Value[] | undefined {
    const items = new Set(readEnvList(name));
    if (items.has('none')) return [];
    const known: Value[] = [];
    for (const item of items) {
      if (values.includes(item as Value)) known.push(item as Value);
      else this.report(`${name}: ${unknownName(noun, item, [...values, 'none'])}`);
    }
    return known.length > 0 ? known : undefined;
  }

  isTrue(name: string): boolean | undefined {
    const value = this.choice(name, ['true', 'false']);
    return value === undefined ? undefined : value === 'true';
  }

  count(name: string, minimum = 0): number | undefined {
    return this.#readNumber(
      name,
      `a whole number from ${minimum} on`,
      (value) => Number.isInteger(value) && value >= minimum,
    );
  }

  ratio(name: string): number | undefined {
    return this.#readNumber(name, 'a number from 0 to 1', (value) => value >= 0 && value <= 1);
  }

  /** Reads milliseconds, capped at the longest delay that Node's timers accept. */
  duration(name: string, minimum = 0): number | undefined {
    const ms = this.#readNumber(name, `milliseconds, from ${minimum} on`, (value) => value >= minimum);
    return ms === undefined ? undefined : Math.min(ms, LONGEST_TIMER_MS);
  }

  /** Like `duration`, but 0 means no limit. */
  timeout(name: string): number | undefined {
    const ms = this.duration(name);
    return ms === 0 ? LONGEST_TIMER_MS : ms;
  }

  /**
   * Reads a percent-encoded list of the form `key=value,key=value`. An invalid entry is skipped, and
   * `onInvalid` receives a message such as "entry 2 is not written as name=value". `validate` can reject a
   * well-formed entry by returning a description of the problem.
   */
  pairs(
    name: string,
    onInvalid: (message: string) => void,
    validate?: (key: string, value: string) => string | undefined,
  ): [string, string][] {
    const entries = (readEnv(name) ?? '').split(',').filter((entry) => entry.trim() !== '');
    const pairs: [string, string][] = [];
    for (const [index, entry] of entries.entries()) {
      const parsed = parsePair(entry);
      const problem = typeof parsed === 'string' ? parsed : validate?.(...parsed);
      if (problem) onInvalid(`entry ${index + 1} ${problem}`);
      else pairs.push(parsed as [string, string]);
    }
    return pairs;
  }

  #readNumber(name: string, expected: string, isValid: (value: number) => boolean): number | undefined {
    const text = readEnv(name);
    if (text === undefined) return undefined;
    if (isValid(Number(text))) return Number(text);
    this.report(`${name} is ignored, as "${text}" is not ${expected}`);
    return undefined;
  }
}

/** Returns the decoded key and value of `key=value`, or a description of the problem. */
function parsePair(entry: string): [string, string] | string {
  const separator = entry.indexOf('=');
  const key = entry.slice(0, separator).trim();
  if (separator === -1 || key === '') return 'is not written as name=value';
  try {
    return [decodeURIComponent(key), decodeURIComponent(entry.slice(separator + 1).trim())];
  } catch {
    return 'has a % that starts no valid escape; write the sign itself as %25';
  }
}
