import { isBuiltin } from 'node:module';
import parse from 'semver/functions/parse.js';
import { nearest } from '../../config/nearest.js';
import { findInstalled } from '../project/libraries.js';
import { Failure, USAGE } from '../terminal.js';
import { type Candidate, inspect } from './inspect.js';

/** The library and the function that a new probe is for. */
export interface Subject extends Candidate {
  /** What an app imports. Under an alias it is not the package's name. */
  readonly specifier: string;
  readonly name: string;
  readonly version: string | undefined;
  readonly range: string | undefined;
  /** Why the function is a placeholder, and the test runs on a stand-in for the library. */
  readonly whyStandIn?: string;
}

// Names that tend to mean work worth a span, the likeliest first.
const VERBS = 'query request execute send fetch publish load get run render compile parse'.split(' ');

export function findSubject(folder: string, given: string, wanted: string | undefined): Subject {
  const installed = findInstalled(folder, given);
  const isNodes = isBuiltin(given);
  const specifier = isNodes ? given.replace(/^(node:)?/, 'node:') : given;
  const version = isNodes ? undefined : installed?.version;
  const name = isNodes ? specifier : (installed?.name ?? given);
  const library = { specifier, name, version, range: rangeFrom(version) };

  const { found = [], fault } =
    installed || isNodes ? inspect(folder, specifier) : { fault: 'it is not installed' };
  if (found.length === 0) {
    const whyStandIn = fault?.split('\n')[0] ?? 'it exports no function that can be wrapped';
    if (isNodes) throw new Failure(`no probe can be made for ${specifier}: ${whyStandIn}`);
    return { ...library, path: guessPath(wanted ?? 'doWork'), isCommonJs: true, whyStandIn };
  }
  if (wanted === undefined)
    return { ...library, ...(found.toSorted((a, b) => rank(a) - rank(b))[0] as Candidate) };

  const chosen = found.find((each) => nameOf(each) === wanted);
  if (chosen) return { ...library, ...chosen };
  const hint = nearest(wanted, found.map(nameOf));
  throw new Failure(`${specifier} has no function "${wanted}" to wrap; the nearest one is "${hint}"`, USAGE);
}

/** As `--function` takes it: `parse`, `Client.query` or `default`. */
export function nameOf({ path }: Candidate): string {
  const steps = path.filter((step, index) => step !== 'prototype' && (step !== 'default' || index > 0));
  return steps.join('.') || 'default';
}

/** With no library to look at, `Client.query` is taken for a method, and `pool.query` for a property. */
function guessPath(name: string): string[] {
  const steps = name.split('.');
  const isMethod = /^[A-Z]/.test(steps.at(-2) ?? '');
  return isMethod ? steps.toSpliced(-1, 0, 'prototype') : steps;
}

function rank(candidate: Candidate): number {
  const { path, isAsync } = candidate;
  const last = path.at(-1) ?? '';
  const isMethod = path.includes('prototype');
  if (nameOf(candidate) === 'default') return 0;
  if (VERBS.includes(last)) return (isMethod && path.length > 2 ? 30 : 1) + VERBS.indexOf(last);
  const isPublic = /^[a-z][A-Za-z0-9]*$/.test(last);
  return (isPublic ? 100 : 200) + (isMethod ? 10 : 0) + (isAsync ? 0 : 1);
}

/** From this version up to the next that may break it. */
function rangeFrom(version: string | undefined): string | undefined {
  const parsed = parse(version);
  if (!parsed) return undefined;
  return `>=${parsed.version} <${parsed.major > 0 ? parsed.major + 1 : `0.${parsed.minor + 1}`}`;
}
