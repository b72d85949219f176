// Generates a pointcut for one function or call in a file. A pointcut is the set of conditions by which a
// rule (an entry under `instrumentation` in `.otel.yml`) selects code to trace, and a "point" is a function
// or call that it can select. Each candidate is tested with the matching code that rules use, so the result
// selects exactly that point when it is pasted into a rule.
import { posix } from 'node:path';
import type { Condition, Leaf } from '../config/rules.js';
import type { Pointcut } from '../probe/rules.js';
import { ANONYMOUS, matchesFunction, selectPoints } from '../rules/facts.js';
import { matchesCall, normaliseImport } from '../rules/targets.js';
import { getOrCreate } from './get-or-create.js';
import { MAX_POINTCUT_SCOPES, MAX_POINTCUT_TEXT_LENGTH } from './limits.js';
import type { CallSummary, FunctionSummary, Summary } from './summary/format.js';

/** A pointcut whose conditions must all hold, such as `{ function: 'load', within: 'Orders' }`. */
type Candidate = Partial<Record<Leaf['kind'], string | number>>;

const GLOB_SYNTAX = /[\\*?[\]{}()!+@|]/g;
/** Control characters, backslashes and URLs. */
const UNSUITABLE_TEXT = /[\p{Cc}\\]|:\/\//u;
const RELATIVE_SPECIFIER = /^\.\.?(\/|$)/;

/** Returns a glob that matches only `text`. */
export const escapeGlob = (text: string): string => text.replace(GLOB_SYNTAX, '\\$&');

/** Escapes text for the conditions in which `*` is the only special character. */
const escapeWildcards = (text: string): string => text.replaceAll('*', '\\*');

/** Whether a string from the source is short and plain enough to be written into a rule. */
const isSuitableText = (text: string): boolean =>
  text !== '' && text.length <= MAX_POINTCUT_TEXT_LENGTH && !UNSUITABLE_TEXT.test(text);

const toCondition = (candidate: Candidate): Condition => ({
  kind: 'all-of',
  parts: Object.entries(candidate).map(([kind, value]) => ({
    kind: kind as Leaf['kind'],
    value: String(value),
  })),
});

/**
 * Returns the first candidate that selects only `point`. Failing that, it takes the candidate that selects
 * `point` along with the fewest other points, and narrows it with `nth`, the position of `point` in that
 * selection. Returns undefined if no candidate selects `point`.
 */
function chooseCandidate<Point>(
  point: Point,
  candidates: readonly Candidate[],
  select: (candidate: Candidate) => Point[],
): Pointcut | undefined {
  let best: { candidate: Candidate; selected: Point[] } | undefined;
  for (const candidate of candidates) {
    const selected = select(candidate);
    if (!selected.includes(point)) continue;
    if (selected.length === 1) return candidate as Pointcut;
    if (!best || selected.length < best.selected.length) best = { candidate, selected };
  }
  return best && ({ ...best.candidate, nth: best.selected.indexOf(point) + 1 } as Pointcut);
}

/**
 * Returns copies of the candidates with the added condition `within: <name of an enclosing function>`.
 * `enclosingLabels` names the enclosing functions, innermost first. Anonymous functions and names that are
 * unsuitable for a rule are skipped.
 */
function addWithin(candidates: readonly Candidate[], enclosingLabels: readonly string[]): Candidate[] {
  return enclosingLabels
    .filter((label) => !label.endsWith(ANONYMOUS) && isSuitableText(label))
    .slice(0, MAX_POINTCUT_SCOPES)
    .flatMap((label) => candidates.map((candidate) => ({ ...candidate, within: escapeWildcards(label) })));
}

/**
 * Returns the candidates that select a function by the call that it is passed to, or by what it is assigned
 * to.
 */
function listUsageCandidates({ label, passedTo, assignedTo }: FunctionSummary): Candidate[] {
  const calls = passedTo.toReversed().map(({ callee, text }) => {
    return text !== undefined && isSuitableText(text) ? `${callee} ${escapeWildcards(text)}` : callee;
  });
  // A call with a string argument, such as `router.get /orders`, is more specific, so it is tried first.
  const hasText = (call: string) => call.includes(' ');
  const byCall = [...calls.filter(hasText), ...calls.filter((call) => !hasText(call))].map((call) => ({
    'passed-to': call,
  }));
  if (!assignedTo) return byCall;
  const byAssignment = { 'assigned-to': escapeGlob(assignedTo.name) };
  return label === assignedTo.name ? [byAssignment, ...byCall] : [...byCall, byAssignment];
}

/** Generates pointcuts for the points of one file. The caller adds the `file` condition. */
export class FilePointcuts {
  readonly #summary: Summary;
  readonly #path: string;
  readonly #isCompiled: boolean;
  /**
   * Maps a candidate's first condition to the functions that match it. Many candidates have the same first
   * condition, so this cache avoids scanning all of the file's functions for each candidate.
   */
  readonly #functionsByCondition = new Map<string, FunctionSummary[]>();

  /**
   * `path` is relative to the folder of the configuration file. `isCompiled` is whether the file is compiled
   * before it runs, so that the pointcuts must also match the compiler's output.
   */
  constructor(summary: Summary, path: string, isCompiled: boolean) {
    this.#isCompiled = isCompiled;
    this.#summary = summary;
    this.#path = path;
  }

  /** Returns undefined for a function that no rule can select. */
  forFunction(facts: FunctionSummary): Pointcut | undefined {
    return chooseCandidate(facts, this.#listCandidates(facts), (candidate) =>
      this.#selectFunctions(candidate),
    );
  }

  forCall(facts: CallSummary): Pointcut | undefined {
    const { kind, imported, within } = facts;
    // Any absolute root will do, since the normalised imports are only compared with each other.
    const importer = posix.join('/app', this.#path);
    const target = normaliseImport(imported, importer);
    const callsOfTarget = this.#summary.calls.filter(
      (call) =>
        call.kind === kind &&
        JSON.stringify(normaliseImport(call.imported, importer)) === JSON.stringify(target),
    );

    let module = imported.module;
    if (RELATIVE_SPECIFIER.test(module)) {
      const fromConfigFolder = posix.join(posix.dirname(this.#path), module);
      module = fromConfigFolder.startsWith('../') ? fromConfigFolder : `./${fromConfigFolder}`;
    } else if (target.module.startsWith('node:')) {
      module = target.module;
    }

    const byImport = { [kind]: `${module}#${escapeGlob(target.name)}` };
    return chooseCandidate(facts, [byImport, ...addWithin([byImport], within)], (candidate) =>
      selectPoints(
        toCondition(candidate),
        callsOfTarget,
        (call, leaf) => leaf.kind === kind || matchesCall(call, target, leaf),
        () => true,
      ),
    );
  }

  /** Returns the candidates for a function, best first. */
  #listCandidates(facts: FunctionSummary): Candidate[] {
    const { name, label, within } = facts;
    const byName = { function: name === ANONYMOUS ? name : escapeGlob(name) };
    const byUsage = listUsageCandidates(facts);
    const byUsageAndName = byUsage.map((candidate) => ({ ...candidate, ...byName }));

    // `label` is the preferred span name: either the function's name, or a description of its use such as
    // `router.get /orders`. A rule that selects only `byName` names its spans after the function instead. So
    // if `label` differs from `name`, `byName` alone is the last resort.
    const candidates: Candidate[] = [];
    if (label === name) {
      // A compiler may move a class field into the constructor, where `Orders.load` would no longer match.
      // Try the plain `load` first.
      if (this.#isCompiled && facts.isField) {
        candidates.push({ function: escapeGlob(facts.ownNames[0] ?? name) });
      }
      candidates.push(byName);
    } else if (name === ANONYMOUS) {
      candidates.push(...byUsage);
    }
    candidates.push(...byUsageAndName);
    if (candidates.length > 0) return [...candidates, ...addWithin(candidates, within)];

    const byEnclosingFunction = addWithin([byName], within);
    return byEnclosingFunction.length > 0 ? byEnclosingFunction : [byName];
  }

  #selectFunctions(candidate: Candidate): FunctionSummary[] {
    const [[kind, value]] = Object.entries(candidate) as [[Leaf['kind'], string]];
    const functions = getOrCreate(this.#functionsByCondition, `${kind} ${value}`, () =>
      this.#summary.functions.filter((fn) => !fn.isExempt && matchesFunction(fn, { kind, value })),
    );
    return selectPoints(toCondition(candidate), functions, matchesFunction, () => false);
  }
}
