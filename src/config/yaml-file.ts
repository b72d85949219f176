// Loaded only when there is a file to read.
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
import { decode, Refusal } from './decode.js';
import type { Path, Report } from './values.js';

export interface YamlFile {
  /** What the file holds, less its malformed entries. */
  readonly data: unknown;
  readonly report: Report;
}

const MAX_BYTES = 1024 * 1024;
const MAX_ALIASES = 100;
const MAX_NESTING = 100;
const MAX_FAULTS = 1000;
const MAX_NODES = 1_000_000;
const MAX_REPORTS = 20;

/** Never throws: a file that cannot be used is reported, and reads as empty. */
export function readYamlFile(file: string, warn: (message: string) => void): YamlFile {
  let reports = 0;
  const reportAt = (line: number | undefined, message: string) => {
    reports++;
    if (reports <= MAX_REPORTS) warn(`${placeOf(file, line)}: ${message}`);
    else if (reports === MAX_REPORTS + 1) warn(`${file}: there are more mistakes, which are skipped as well`);
  };
  try {
    return parse(readText(file), reportAt);
  } catch (error) {
    const line = error instanceof Refusal ? error.line : undefined;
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
 * For a file that may hold secrets, and of which no entry can be skipped safely. At the first mistake it throws an
 * error with the file, the line and the cause, but none of the file's text.
 */
export function readStrictYamlFile(file: string): StrictYamlFile {
  try {
    const text = readText(file);
    const { document, lineAt } = parseText(text);
    const unknownTags = document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED');
    const faults = faultsIn(document, text, [...document.errors, ...unknownTags]);
    const mistakes = faults.filter((each) => !each.spoilsNothing).sort((a, b) => a.offset - b.offset);
    // A tab makes the parser misread the lines around it too.
    const first = mistakes.find(({ message }) => message === TAB_MESSAGE) ?? mistakes[0];
    if (first) throw new Refusal(first.redactedMessage ?? first.message, lineAt(first.offset));
    for (const { offset, message } of faults) printWarning(`${placeOf(file, lineAt(offset))}: ${message}`);
    if (document.contents === null) throw new Refusal('the file is empty', 1);
    refuseExpansion(document);
    return { document, lineAt, lineOf: (path) => lineAt(offsetOf(document.contents, path)) };
  } catch (error) {
    throw new Error(
      `${placeOf(file, error instanceof Refusal ? error.line : undefined)}: ${describeError(error)}`,
    );
  }
}

const placeOf = (file: string, line: number | undefined): string =>
  line === undefined ? file : `${file}:${line}`;

function readText(file: string): string {
  const stats = statSync(file);
  if (!stats.isFile()) throw new Refusal('this is not a regular file');
  if (stats.size > MAX_BYTES) throw new Refusal(`its ${stats.size} bytes are over the limit of 1 MB`);
  const text = decode(readFileSync(file));
  refuseBombs(text);
  return text;
}

// The lexer takes linear time whatever the input, which the later stages do not.
function refuseBombs(text: string): void {
  let line = 1;
  let aliases = 0;
  let depth = 0;
  let inScalar = false;
  for (const token of new Lexer().lex(text)) {
    if (!inScalar && token.startsWith('*')) aliases++;
    if (token === '[' || token === '{') depth++;
    if (token === ']' || token === '}') depth--;
    if (aliases > MAX_ALIASES) throw new Refusal(`it has more than ${MAX_ALIASES} aliases`, line);
    if (depth > MAX_NESTING) throw new Refusal(`it is nested more than ${MAX_NESTING} deep`, line);
    inScalar = token === '\x1f';
    for (let at = token.indexOf('\n'); at !== -1; at = token.indexOf('\n', at + 1)) line++;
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
  function skip(faults: readonly Fault[]): void {
    if (faults.length > MAX_FAULTS) throw new Refusal('it has too many mistakes to be a configuration');
    const doomed = new Set<unknown>();
    for (const { offset, message, spoilsNothing } of faults) {
      const line = lineAt(offset);
      if (spoilsNothing) {
        reportAt(line, message);
        continue;
      }
      const entry = entryAt(document.contents, offset);
      if (!entry) throw new Refusal(message, line);
      const name = isScalar(entry.key)
        ? `"${String(entry.key.source ?? entry.key.value).slice(0, 100)}"`
        : 'the entry';
      if (!doomed.has(entry) && !reportedLines.has(line)) reportAt(line, `${message}; ${name} is skipped`);
      reportedLines.add(line);
      doomed.add(entry);
    }
    visit(document, { Pair: (_, pair) => (doomed.has(pair) ? visit.REMOVE : undefined) });
  }

  const anchored = anchoredNodes(document);
  skip(faultsIn(document, text, document.errors));
  // An entry that is skipped for its alias may have had an anchor of its own.
  for (
    let orphans = orphansIn(document, anchored);
    orphans.length > 0;
    orphans = orphansIn(document, anchored)
  )
    skip(orphans);
  keepVersionsAsWritten(document);
  refuseExpansion(document);

  return {
    data: document.toJS({ maxAliasCount: -1 }),
    report: (path, message) => reportAt(lineAt(offsetOf(document.contents, path)), message),
  };
}

interface Fault {
  readonly offset: number;
  readonly message: string;
  /** Takes the place of a message that may quote the file. */
  readonly redactedMessage?: string | undefined;
  readonly spoilsNothing?: boolean;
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

function faultsIn(document: Document, text: string, errors: readonly YAMLError[]): Fault[] {
  const quoteStarts = new Map<number, number>();
  visit(document, {
    Scalar(_, { type, range }) {
      if (range && type?.startsWith('QUOTE')) quoteStarts.set(range[1], range[0]);
    },
  });
  return [...errors.map((error) => syntaxFault(error, text, quoteStarts)), ...otherFaults(document)];
}

/**
 * Places a parser's error in the entry that caused it, which is not always where it was noticed. `quoteStarts` has the
 * offset at which each quoted value starts, by the offset of its end.
 */
function syntaxFault(
  { code, message, pos: [start, end] }: YAMLError,
  text: string,
  quoteStarts: ReadonlyMap<number, number>,
): Fault {
  if (code === 'MULTIPLE_DOCS') {
    return {
      offset: start,
      message: 'a second YAML document starts here, and is skipped',
      spoilsNothing: true,
    };
  }
  if (code === 'TAB_AS_INDENT') {
    return {
      offset: end + text.slice(end).search(/\S|$/),
      message: TAB_MESSAGE,
    };
  }
  if (code === 'MULTILINE_IMPLICIT_KEY' && text.slice(start, end).includes(':\u00a0'))
    return { offset: start, message: 'a no-break space follows the colon, so replace it with a plain space' };
  const isUnclosed = /end with a [\]}]|Missing closing/.test(message);
  const openingQuote = /Missing closing .quote/.test(message) ? quoteStarts.get(start) : undefined;
  const offset =
    openingQuote ?? (isUnclosed ? Math.max(0, text.slice(0, start).trimEnd().length - 1) : start);
  return {
    offset,
    message,
    redactedMessage: UNQUOTING_CODES.test(code) ? undefined : (REDACTED_MESSAGES[code] ?? INVALID_YAML),
  };
}

/** Mistakes that the parser lets pass, or takes quadratic time to find. */
function otherFaults(document: Document): Fault[] {
  const faults: Fault[] = [];
  const add = (node: Node, message: string, redactedMessage?: string) =>
    faults.push({ offset: node.range?.[0] ?? 0, message, redactedMessage });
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
      if (!alias.resolve(document))
        add(
          alias,
          `YAML reads *${alias.source} as an alias, so put it in quotes`,
          'YAML reads a value that starts with * as an alias, so put it in quotes',
        );
    },
    Scalar(_, scalar) {
      if (String(scalar.value).includes('\uFFFD'))
        add(scalar, 'this text is not UTF-8, so save the file as UTF-8');
    },
  });
  return faults;
}

/** What each alias stands for. */
function anchoredNodes(document: Document): Map<Alias, unknown> {
  const nodes = new Map<Alias, unknown>();
  visit(document, { Alias: (_, alias) => void nodes.set(alias, alias.resolve(document)) });
  return nodes;
}

/** The aliases whose entry has been skipped. One of them could else fall to an earlier anchor of the same name. */
function orphansIn(document: Document, anchored: ReadonlyMap<Alias, unknown>): Fault[] {
  return [...anchoredNodes(document)]
    .filter(([alias, node]) => node !== anchored.get(alias))
    .map(([{ range, source }]) => ({
      offset: range?.[0] ?? 0,
      message: `*${source} stands for an entry that has a mistake in it`,
    }));
}

/** YAML reads `4.20` as the number 4.2, which is another version. Under `use`, such a key is not ours. */
function keepVersionsAsWritten(document: Document): void {
  visit(document, {
    Scalar(_, scalar, ancestors) {
      if (typeof scalar.value !== 'number') return;
      const keys = ancestors.filter(isPair).map(({ key }) => (isScalar(key) ? key.value : undefined));
      const isVersion =
        keys[0] === 'probes'
          ? keys.length === 3 && keys[2] === 'versions'
          : keys[0] === 'instrumentation' && keys[2] === 'pointcut' && keys.at(-1) === 'version';
      if (isVersion) scalar.value = scalar.source;
    },
  });
}

/** Counts the nodes as if each alias were written out. The parser's own limit misses some bombs. */
function refuseExpansion(document: Document): void {
  const sizes = new Map<unknown, number>();
  const sizeOf = (node: unknown): number => {
    if (isAlias(node)) return sizes.get(node.resolve(document)) ?? Infinity;
    const parts = isPair(node) ? [node.key, node.value] : isCollection(node) ? node.items : [];
    const size = (parts as unknown[]).reduce((sum: number, part) => sum + sizeOf(part), 1);
    if (isNode(node) && node.anchor) sizes.set(node, size);
    return size;
  };
  if (sizeOf(document.contents) > MAX_NODES)
    throw new Refusal('its aliases expand to far more than the file holds');
}

const startOf = (node: unknown): number | undefined => (isNode(node) ? node.range?.[0] : undefined);

/** The innermost `key: value` that has begun by an offset. A rule counts as one: the rest of it could select too much. */
function entryAt(node: unknown, offset: number, levels = Infinity): Pair | undefined {
  if (!isMap(node) || levels === 0) return undefined;
  const pair = node.items.findLast(({ key }) => (startOf(key) ?? Infinity) <= offset);
  const holdsRules = isScalar(pair?.key) && pair.key.value === 'instrumentation';
  return pair && (entryAt(pair.value, offset, holdsRules ? 1 : levels - 1) ?? pair);
}

/** Where a path leads, or as far along it as the file goes without an alias. */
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
