import { isBuiltin } from 'node:module';
import parse from 'semver/functions/parse.js';
import { nearest } from '../../config/nearest.js';
import { findInstalledPackage } from '../project/libraries.js';
import { CliError, EXIT_USAGE } from '../terminal.js';
import { type Candidate, inspectExports } from './inspect.js';

/** The library and the function to wrap, for a probe that `probewright new` generates. */
export interface ProbeTarget extends Candidate {
  /** The specifier that the app imports. For an npm alias, it differs from the package's `name`. */
  readonly specifier: string;
  readonly name: string;
  readonly version: string | undefined;
  readonly range: string | undefined;
  /**
   * Why no function was found in the library. If set, `path` is only a guess, and the test that is generated
   * along with the probe runs against a fake of the library.
   */
  readonly placeholderReason?: string;
}

// Function names that usually indicate work that is worth a span, the most likely first.
const LIKELY_VERBS = 'query request execute send fetch publish load get run render compile parse'.split(' ');

/** Finds the function named `wanted` among the library's exports, or else picks the most promising one. */
export function findProbeTarget(
  folder: string,
  packageName: string,
  wanted: string | undefined,
): ProbeTarget {
  const installed = findInstalledPackage(folder, packageName);
  const isNodeBuiltin = isBuiltin(packageName);
  const specifier = isNodeBuiltin ? packageName.replace(/^(node:)?/, 'node:') : packageName;
  const version = isNodeBuiltin ? undefined : installed?.version;
  const name = isNodeBuiltin ? specifier : (installed?.name ?? packageName);
  const library = { specifier, name, version, range: compatibleRange(version) };

  const { found = [], problem } =
    installed || isNodeBuiltin ? inspectExports(folder, specifier) : { problem: 'it is not installed' };
  if (found.length === 0) {
    const placeholderReason = problem?.split('\n')[0] ?? 'it exports no function that can be wrapped';
    if (isNodeBuiltin) throw new CliError(`no probe can be made for ${specifier}: ${placeholderReason}`);
    return { ...library, path: guessPath(wanted ?? 'doWork'), isCommonJs: true, placeholderReason };
  }
  if (wanted === undefined) {
    return { ...library, ...(found.toSorted((a, b) => rank(a) - rank(b))[0] as Candidate) };
  }

  const chosen = found.find((candidate) => formatFunctionName(candidate) === wanted);
  if (chosen) return { ...library, ...chosen };
  const hint = nearest(wanted, found.map(formatFunctionName));
  throw new CliError(
    `${specifier} has no function "${wanted}" to wrap; the nearest one is "${hint}"`,
    EXIT_USAGE,
  );
}

/** Returns the name in the form that `--function` accepts: `parse`, `Client.query` or `default`. */
export function formatFunctionName({ path }: Candidate): string {
  const keys = path.filter((key, index) => key !== 'prototype' && (key !== 'default' || index > 0));
  return keys.join('.') || 'default';
}

/**
 * Guesses the property path of a function when the library cannot be loaded. A capitalized owner is taken to
 * be a class, so `Client.query` becomes `Client.prototype.query`, while `pool.query` stays as it is.
 */
function guessPath(name: string): string[] {
  const keys = name.split('.');
  const isMethod = /^[A-Z]/.test(keys.at(-2) ?? '');
  return isMethod ? keys.toSpliced(-1, 0, 'prototype') : keys;
}

/**
 * Ranks how likely a function is to be worth tracing. A lower number is better. The order is:
 * 1. The default export.
 * 2. Names in LIKELY_VERBS that are plain functions, or methods of the class that is `module.exports`.
 * 3. Names in LIKELY_VERBS that are methods of any other exported class.
 * 4. Other camelCase names, which are probably public.
 * 5. The rest.
 *
 * Within groups 4 and 5, plain functions come before methods, and async functions before sync ones.
 */
function rank(candidate: Candidate): number {
  const { path, isAsync } = candidate;
  const last = path.at(-1) ?? '';
  const isMethod = path.includes('prototype');
  if (formatFunctionName(candidate) === 'default') return 0;
  if (LIKELY_VERBS.includes(last)) return (isMethod && path.length > 2 ? 30 : 1) + LIKELY_VERBS.indexOf(last);
  const isPublic = /^[a-z][A-Za-z0-9]*$/.test(last);
  return (isPublic ? 100 : 200) + (isMethod ? 10 : 0) + (isAsync ? 0 : 1);
}

/** Returns the semver range from this version up to, but excluding, the next breaking release. */
function compatibleRange(version: string | undefined): string | undefined {
  const parsed = parse(version);
  if (!parsed) return undefined;
  return `>=${parsed.version} <${parsed.major > 0 ? parsed.major + 1 : `0.${parsed.minor + 1}`}`;
}
