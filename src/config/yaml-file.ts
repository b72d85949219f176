// Parses YAML configuration files, with limits on their size and with error messages that name the line. The
// agent loads this module only if there is a YAML file to read.
import { readFileSync, statSync } from 'node:fs';
import {
  type Alias,
  type Document,
  isAlias,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  Lexer,
  LineCounter,
  type Node,
  type Pair,
  parseDocument,
  visit,
  type YAMLError,
} from 'yaml';
import { describeError, warn as printWarning } from '../base/diag.js';
import { decode, UnusableFileError } from './decode.js';
import type { Path, Report } from './values.js';

export interface YamlFile {
  /** The file's contents, without the malformed entries. */
  readonly data: unknown;
  /** Prints a warning with the file and line of a path in `data`. */
  readonly report: Report;
}

// These limits are far above what a real configuration needs. They keep a hostile or corrupt file from
// stalling the start.
const MAX_BYTES = 1024 * 1024;
/**
 * Resolving an alias searches the whole document, so the total time is quadratic in the number of aliases.
 */
const MAX_ALIASES = 100;
/** The deepest allowed nesting of `[` and `{`. The parser is recursive, so it could overflow the stack. */
const MAX_NESTING = 100;
/** A file with more syntax errors than this is probably not YAML. */
const MAX_PROBLEMS = 1000;
/** The most nodes that a document may have after all aliases are expanded. */
const MAX_NODES = 1_000_000;
/** The most warnings that are printed for one file. */
const MAX_REPORTS = 20;

/**
 * Reads a file, skipping and reporting malformed entries. Never throws: an unusable file is reported and has
 * no data.
 */
export function readYamlFile(file: string, warn: (message: string) => void): YamlFile {
  let reports = 0;
  const reportAt = (line: number | undefined, message: string) => {
    reports++;
    if (reports <= MAX_REPORTS) warn(`${formatLocation(file, line)}: ${message}`);
    else if (reports === MAX_REPORTS + 1) warn(`${file}: there are more mistakes, which are skipped as well`);
  };
  try {
    return parse(readText(file), reportAt);
  } catch (error) {
    const line = error instanceof UnusableFileError ? error.line : undefined;
    reportAt(line, `${describeError(error)}; the file is ignored`);
    return { data: undefined, report() {} };
  }
}

export interface StrictYamlFile {
  readonly document: Document;
  /** The line of an entry, or of its nearest ancestor in the file. */
  lineOf(path: Path): number;
  lineAt(offset: number): number;
}

/**
 * Reads a file that may contain secrets and in which no entry can be skipped safely. At the first error it
 * throws, with the file, the line and the cause in the message, but none of the file's text.
 */
export function readStrictYamlFile(file: string): StrictYamlFile {
  try {
    const text = readText(file);
    const { document, lineAt } = parseText(text);
    const unknownTags = document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED');
    const problems = findProblems(document, text, [...document.errors, ...unknownTags]);
    const mistakes = problems.filter((problem) => !problem.isWarning).sort((a, b) => a.offset - b.offset);
    // Report a tab in the indentation first, because it makes the parser find false errors on nearby lines.
    const first = mistakes.find(({ message }) => message === TAB_MESSAGE) ?? mistakes[0];
    if (first) throw new UnusableFileError(first.redactedMessage ?? first.message, lineAt(first.offset));
    for (const { offset, message } of problems) {
      printWarning(`${formatLocation(file, lineAt(offset))}: ${message}`);
    }
    if (document.contents === null) throw new UnusableFileError('the file is empty', 1);
    checkExpandedSize(document);
    return { document, lineAt, lineOf: (path) => lineAt(offsetOf(document.contents, path)) };
  } catch (error) {
    throw new Error(
      `${formatLocation(file, error instanceof UnusableFileError ? error.line : undefined)}: ${describeError(error)}`,
    );
  }
}

const formatLocation = (file: string, line: number | undefined): string =>
  line === undefined ? file : `${file}:${line}`;

function readText(file: string): string {
  const stats = statSync(file);
  if (!stats.isFile()) throw new UnusableFileError('this is not a regular file');
  if (stats.size > MAX_BYTES) {
    throw new UnusableFileError(`its ${stats.size} bytes are over the limit of 1 MB`);
  }
  const text = decode(readFileSync(file));
  checkComplexity(text);
  return text;
}

/**
 * Throws if the text has too many aliases or is nested too deeply to be parsed safely. The check uses only
 * the lexer, which always takes linear time.
 */
function checkComplexity(text: string): void {
  let line = 1;
  let aliases = 0;
  let depth = 0;
  let inScalar = false;
  for (const token of new Lexer().lex(text)) {
    if (!inScalar && token.startsWith('*')) aliases++;
    if (token === '[' || token === '{') depth++;
    if (token === ']' || token === '}') depth--;
    if (aliases > MAX_ALIASES) throw new UnusableFileError(`it has more than ${MAX_ALIASES} aliases`, line);
    if (depth > MAX_NESTING) throw new UnusableFileError(`it is nested more than ${MAX_NESTING} deep`, line);
    // The lexer emits this control character before the text of a scalar, where `*` does not start an alias.
    inScalar = token === '\x1f';
    line += token.split('\n').length - 1;
  }
}

function parseText(text: string): Omit<StrictYamlFile, 'lineOf'> {
  const lineCounter = new LineCounter();
  const options = {
    lineCounter,
    merge: true,
    prettyErrors: false,
    uniqueKeys: false,
    logLevel: 'error',
  } as const;
  return { document: parseDocument(text, options), lineAt: (offset) => lineCounter.linePos(offset).line };
}

function parse(text: string, reportAt: (line: number | undefined, message: string) => void): YamlFile {
  const { document, lineAt } = parseText(text);
  const reportedLines = new Set<number>();

  /** Reports the problems. Unless a problem is only a warning, removes the entry that contains it. */
  function skip(problems: readonly SyntaxProblem[]): void {
    if (problems.length > MAX_PROBLEMS) {
      throw new UnusableFileError('it has too many mistakes to be a configuration');
    }
    const entriesToRemove = new Set<unknown>();
    for (const { offset, message, isWarning } of problems) {
      const line = lineAt(offset);
      if (isWarning) {
        reportAt(line, message);
        continue;
      }
      const entry = entryAt(document.contents, offset);
      if (!entry) throw new UnusableFileError(message, line);
      const name = isScalar(entry.key)
        ? `"${String(entry.key.source ?? entry.key.value).slice(0, 100)}"`
        : 'the entry';
      if (!entriesToRemove.has(entry) && !reportedLines.has(line)) {
        reportAt(line, `${message}; ${name} is skipped`);
      }
      reportedLines.add(line);
      entriesToRemove.add(entry);
    }
    visit(document, { Pair: (_, pair) => (entriesToRemove.has(pair) ? visit.REMOVE : undefined) });
  }

  const anchored = anchoredNodes(document);
  skip(findProblems(document, text, document.errors));
  // Removing an entry may remove an anchor, which invalidates the entries with aliases to it, and so on.
  let orphans = findOrphanedAliases(document, anchored);
  while (orphans.length > 0) {
    skip(orphans);
    orphans = findOrphanedAliases(document, anchored);
  }
  keepVersionsAsWritten(document);
  checkExpandedSize(document);

  return {
    data: document.toJS({ maxAliasCount: -1 }),
    report: (path, message) => reportAt(lineAt(offsetOf(document.contents, path)), message),
  };
}

interface SyntaxProblem {
  readonly offset: number;
  readonly message: string;
  /** Used in place of `message` for a file with secrets, when `message` might quote the file's text. */
  readonly redactedMessage?: string | undefined;
  /** Whether the problem needs only a warning, and no entry has to be removed. */
  readonly isWarning?: boolean;
}

/** The parser's errors whose messages never quote the file. */
const UNQUOTING_CODES =
  /^(MISSING_CHAR|BAD_INDENT|BLOCK_AS_IMPLICIT_KEY|BLOCK_IN_FLOW|MULTILINE_IMPLICIT_KEY)$/;
const REDACTED_MESSAGES: Partial<Record<YAMLError['code'], string>> = {
  BAD_DQ_ESCAPE: 'this is not a valid escape sequence; write a backslash as \\\\, or use single quotes',
  TAG_RESOLVE_FAILED: 'YAML reads a value that starts with ! as a tag, so put it in quotes',
};
const TAB_MESSAGE = 'YAML is indented with spaces, not tabs';
const INVALID_YAML =
  'this is not valid YAML; check the indentation, and put a value with special characters in quotes';

function findProblems(document: Document, text: string, errors: readonly YAMLError[]): SyntaxProblem[] {
  const quoteStarts = new Map<number, number>();
  visit(document, {
    Scalar(_, { type, range }) {
      if (range && type?.startsWith('QUOTE')) quoteStarts.set(range[1], range[0]);
    },
  });
  return [
    ...errors.map((error) => fromParserError(error, text, quoteStarts)),
    ...findUnreportedProblems(document),
  ];
}

/**
 * Converts a parser error to a `SyntaxProblem` whose offset lies in the entry that caused the error. The
 * parser's own offset may lie past that entry, for example when a quote or bracket is never closed.
 * `quoteStarts` maps the end offset of each quoted value to its start offset.
 */
function fromParserError(
  { code, message, pos: [start, end] }: YAMLError,
  text: string,
  quoteStarts: ReadonlyMap<number, number>,
): SyntaxProblem {
  if (code === 'MULTIPLE_DOCS') {
    return {
      offset: start,
      message: 'a second YAML document starts here, and is skipped',
      isWarning: true,
    };
  }
  if (code === 'TAB_AS_INDENT') {
    return {
      offset: end + text.slice(end).search(/\S|$/),
      message: TAB_MESSAGE,
    };
  }
  if (code === 'MULTILINE_IMPLICIT_KEY' && text.slice(start, end).includes(':\u00a0')) {
    return { offset: start, message: 'a no-break space follows the colon, so replace it with a plain space' };
  }
  let offset = start;
  if (/end with a [\]}]|Missing closing/.test(message)) {
    const openingQuote = /Missing closing .quote/.test(message) ? quoteStarts.get(start) : undefined;
    const lastNonSpace = Math.max(0, text.slice(0, start).trimEnd().length - 1);
    offset = openingQuote ?? lastNonSpace;
  }
  return {
    offset,
    message,
    redactedMessage: UNQUOTING_CODES.test(code) ? undefined : (REDACTED_MESSAGES[code] ?? INVALID_YAML),
  };
}

/**
 * Finds the problems that are not among the parser's errors. The parser accepts unresolved aliases and
 * invalid UTF-8, and its check for duplicate keys is turned off because it is slow.
 */
function findUnreportedProblems(document: Document): SyntaxProblem[] {
  const problems: SyntaxProblem[] = [];
  const add = (node: Node, message: string, redactedMessage?: string) =>
    problems.push({ offset: node.range?.[0] ?? 0, message, redactedMessage });
  visit(document, {
    Map(_, map) {
      const seen = new Set<unknown>();
      for (const { key } of map.items) {
        if (!isScalar(key)) continue;
        if (seen.has(key.value)) add(key, 'this key appears a second time');
        seen.add(key.value);
      }
    },
    Alias(_, alias) {
      if (!alias.resolve(document)) {
        add(
          alias,
          `YAML reads *${alias.source} as an alias, so put it in quotes`,
          'YAML reads a value that starts with * as an alias, so put it in quotes',
        );
      }
    },
    Scalar(_, scalar) {
      if (String(scalar.value).includes('\uFFFD')) {
        add(scalar, 'this text is not UTF-8, so save the file as UTF-8');
      }
    },
  });
  return problems;
}

/** Maps each alias to the node that it refers to. */
function anchoredNodes(document: Document): Map<Alias, unknown> {
  const nodes = new Map<Alias, unknown>();
  visit(document, { Alias: (_, alias) => void nodes.set(alias, alias.resolve(document)) });
  return nodes;
}

/**
 * Finds aliases whose anchor was removed. Left in place, such an alias could resolve to an earlier anchor of
 * the same name.
 */
function findOrphanedAliases(document: Document, anchored: ReadonlyMap<Alias, unknown>): SyntaxProblem[] {
  return [...anchoredNodes(document)]
    .filter(([alias, node]) => node !== anchored.get(alias))
    .map(([{ range, source }]) => ({
      offset: range?.[0] ?? 0,
      message: `*${source} stands for an entry that has a mistake in it`,
    }));
}

/**
 * Replaces a number with its source text, if the number is a probe's `versions` or a `version` in a rule's
 * `pointcut`. YAML would otherwise read the version `4.20` as 4.2, which is a different version.
 */
function keepVersionsAsWritten(document: Document): void {
  visit(document, {
    Scalar(_, scalar, ancestors) {
      if (typeof scalar.value !== 'number') return;
      const keys = ancestors.filter(isPair).map(({ key }) => (isScalar(key) ? key.value : undefined));
      const isProbeVersions = keys[0] === 'probes' && keys.length === 3 && keys[2] === 'versions';
      const isPointcutVersion =
        keys[0] === 'instrumentation' && keys[2] === 'pointcut' && keys.at(-1) === 'version';
      if (isProbeVersions || isPointcutVersion) scalar.value = scalar.source;
    },
  });
}

/**
 * Rejects a "billion laughs" file, whose nested aliases expand exponentially, by counting the nodes with all
 * aliases expanded. The parser's own `maxAliasCount` misses some such files.
 */
function checkExpandedSize(document: Document): void {
  const sizes = new Map<unknown, number>();
  const sizeOf = (node: unknown): number => {
    if (isAlias(node)) return sizes.get(node.resolve(document)) ?? Infinity;
    let size = 1;
    if (isPair(node)) size += sizeOf(node.key) + sizeOf(node.value);
    if (isCollection(node)) for (const item of node.items) size += sizeOf(item);
    if (isNode(node) && node.anchor) sizes.set(node, size);
    return size;
  };
  if (sizeOf(document.contents) > MAX_NODES) {
    throw new UnusableFileError('its aliases expand to far more than the file holds');
  }
}

const startOf = (node: unknown): number | undefined => (isNode(node) ? node.range?.[0] : undefined);

/**
 * Returns the entry to remove for an error at `offset`. That is normally the innermost `key: value` pair that
 * starts at or before `offset`.
 *
 * Each entry under `instrumentation` is a rule that selects functions to trace. For an error inside a rule,
 * the whole rule is returned, because a rule that lost one of its conditions could select far too many
 * functions.
 */
function entryAt(node: unknown, offset: number, levels = Infinity): Pair | undefined {
  if (!isMap(node) || levels === 0) return undefined;
  const pair = node.items.findLast(({ key }) => (startOf(key) ?? Infinity) <= offset);
  const holdsRules = isScalar(pair?.key) && pair.key.value === 'instrumentation';
  return pair && (entryAt(pair.value, offset, holdsRules ? 1 : levels - 1) ?? pair);
}

/**
 * Returns the offset in the text of the entry at a path. If the path does not exist or passes through an
 * alias, returns the offset of the last node that was reached.
 */
function offsetOf(node: unknown, [step, ...rest]: Path): number {
  const here = startOf(node) ?? 0;
  if (step === undefined || !isCollection(node)) return here;
  if (!isMap(node)) {
    const item = node.items[step as number];
    return isNode(item) ? offsetOf(item, rest) : here;
  }
  const pair = node.items.find(
    (item) => isPair(item) && String(isScalar(item.key) ? item.key.value : item.key) === step,
  );
  if (!pair) return here;
  return rest.length > 0 && isCollection(pair.value)
    ? offsetOf(pair.value, rest)
    : (startOf(pair.key) ?? here);
}
