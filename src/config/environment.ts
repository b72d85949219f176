import type { OptionSpecs } from '../base/options.js';
import { unknownName } from './nearest.js';
import { type Path, readValue, type Spec, type Values } from './values.js';

const PREFIX = 'PROBEWRIGHT_';

/** `probes.http.ignore-paths` is `PROBEWRIGHT_PROBES_HTTP_IGNORE_PATHS`. */
export function variableName(path: Path): string {
  const words = path.join('_').replace(/([a-z])([A-Z])/g, '$1_$2');
  return PREFIX + words.toUpperCase().replace(/[^A-Z0-9]/g, '_');
}

/** On Windows a name has no letter case, but is listed as it was typed. */
export function listedVariables(variables: NodeJS.ProcessEnv): [name: string, value: string | undefined][] {
  const entries = Object.entries(variables);
  return process.platform === 'win32' ? entries.map(([name, value]) => [name.toUpperCase(), value]) : entries;
}

/** The `PROBEWRIGHT_*` variables, read by the same schema as the file. */
export class Environment {
  readonly #variables: NodeJS.ProcessEnv;
  readonly #warn: (message: string) => void;
  readonly #known = new Set<string>();

  constructor(variables: NodeJS.ProcessEnv, warn: (message: string) => void) {
    this.#variables = variables;
    this.#warn = warn;
  }

  /** An empty variable counts as unset. */
  text(path: Path): string | undefined {
    const name = variableName(path);
    this.#known.add(name);
    return this.#variables[name]?.trim() || undefined;
  }

  /** The text as a value of its type, not yet judged. */
  parsed(path: Path, spec: Spec): unknown {
    const text = this.text(path);
    return text === undefined ? undefined : parse(text, spec);
  }

  value(path: Path, spec: Spec): unknown {
    const report = (_: Path, message: string) => this.#warn(`${variableName(path)}: ${message}`);
    return readValue(this.parsed(path, spec), spec, path, report)?.value;
  }

  values(path: Path, specs: OptionSpecs): Values {
    const entries = Object.entries(specs).map(([key, spec]) => [key, this.value([...path, key], spec)]);
    return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
  }

  /** Call this last: a variable is unknown if nothing has asked for it. */
  reportUnknown(): void {
    for (const [name, text] of listedVariables(this.#variables)) {
      if (!name.startsWith(PREFIX) || !text || this.#known.has(name)) continue;
      this.#warn(unknownName('environment variable', name, [...this.#known]));
    }
  }
}

/** Text that is not of the type is returned as it is, for the schema to refuse. */
function parse(text: string, { type }: Spec): unknown {
  if (type === 'boolean') return /^(true|false|1|0)$/i.test(text) ? /^(true|1)$/i.test(text) : text;
  if (type === 'number') return Number.isNaN(Number(text)) ? text : Number(text);
  if (type === 'string' || type === 'duration') return text;
  if (text.startsWith('[')) {
    try {
      return JSON.parse(text);
    } catch {
      // Such as `[::1]:8080`, or a YAML list.
    }
  }
  const list = /^\[[^\]]*\]$/.test(text) ? text.slice(1, -1) : text;
  return list.split(',').flatMap((item) => item.trim() || []);
}
