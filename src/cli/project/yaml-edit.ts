// Inserts items into a YAML file by editing its text. Parsing and serializing the document would lose the
// user's comments, quotes and layout. Callers alternate `planNextEdit` and `applyTextEdit`: the first edits
// create any missing parent keys, and the edit marked `isLast` inserts the item.
import {
  isMap,
  isScalar,
  isSeq,
  type Pair,
  type ParsedNode,
  parseDocument,
  type YAMLMap,
  type YAMLSeq,
} from 'yaml';
import { UnusableFileError } from '../../config/decode.js';

type Collection = YAMLMap.Parsed | YAMLSeq.Parsed;
type ParentPair = Pair<ParsedNode, ParsedNode | null>;

/** Text to insert into the mapping or list at `path`. */
export interface YamlItem {
  readonly path: readonly string[];
  /** Whether `path` refers to a list rather than a mapping. */
  readonly isInList?: boolean;
  /**
   * Set this if the item is too long for one line. An empty value along `path`, as in `key: {}` or
   * `key: null`, is then removed, so that the item can go on the lines below `key:`. The value is not removed
   * if `key` is itself inside `{ ... }`.
   */
  readonly prefersBlock?: boolean;
  /** The item in flow style, for a collection written as `{ ... }` or `[ ... ]`. */
  readonly inFlow: string;
  /** The item's lines in block style, without the collection's indentation. */
  readonly inBlock: readonly string[];
}

export interface TextEdit {
  readonly offset: number;
  /** The text to insert. It always uses `\n`, which `applyTextEdit` converts to the file's line ending. */
  readonly text: string;
  /** The existing text at `offset` that the edit replaces. */
  readonly was?: string;
  /** True if the edit inserts the item itself, rather than a parent key or an empty collection for it. */
  readonly isLast?: boolean;
}

export function parseYamlDocument(text: string) {
  // The agent accepts a lone `\r` as a line ending in its configuration, so this parser must accept it too.
  // `\n` has the same length, so the parsed offsets are also valid in the original text.
  const document = parseDocument(text.replace(/\r(?!\n)/g, '\n'), { merge: true, logLevel: 'error' });
  const [error] = document.errors;
  if (error) throw new UnusableFileError(error.message.split('\n')[0] as string, error.linePos?.[0].line);
  return document;
}

const isBlank = (node: ParsedNode | null) => node === null || (isScalar(node) && node.value === null);
const columnAt = (text: string, offset: number) =>
  offset - 1 - Math.max(text.lastIndexOf('\n', offset), text.lastIndexOf('\r', offset));

/**
 * Returns the next edit towards inserting `item`. Throws if a value on the item's path is not the mapping or
 * list that is needed there, for example because it is a YAML alias.
 */
export function planNextEdit(text: string, item: YamlItem): TextEdit {
  const { path, isInList = false } = item;
  const root = parseYamlDocument(text).contents;
  let node = root;
  let parent: ParentPair | undefined;
  let isInFlow = false;

  for (let depth = 0; ; depth++) {
    const key = path[depth];
    const isList = isInList && key === undefined;
    // False for the implicit null of a `key:` with nothing after it, which takes up no text.
    const hasText = node !== null && (isInFlow || node.range[0] < node.range[1]);
    // Remove a `{}` or `null` placeholder, so that the next edit can use block style.
    if (item.prefersBlock && parent && node && hasText && !isInFlow) {
      const offset = text.slice(0, node.range[0]).search(/ *$/);
      const was = text.slice(offset, node.range[1]);
      if (isBlank(node) || /^ *\{\s*\}$/.test(was)) return { offset, was, text: '' };
    }
    // Turn an explicit null into an empty collection. Where a list is needed, turn `value` into `["value"]`.
    if (parent && isScalar(node) && hasText && (isList || isBlank(node))) {
      const was = text.slice(node.range[0], node.range[1]);
      const list = `[${isBlank(node) ? '' : JSON.stringify(node.value)}]`;
      return { offset: node.range[0], was, text: isList ? list : '{}' };
    }
    if (!isBlank(node) && !(isList ? isSeq(node) : isMap(node))) {
      const subject = parent ? path.slice(0, depth).join('.') : 'its content';
      throw new UnusableFileError(`${subject} is not written out as a ${isList ? 'list' : 'mapping'}`);
    }
    const next = isMap(node) && node.items.find((pair) => isScalar(pair.key) && pair.key.value === key);
    if (next) {
      isInFlow = Boolean((node as Collection).flow);
      parent = next as ParentPair;
      node = parent.value;
      continue;
    }

    // Append the item if the whole path exists, and otherwise the first missing key.
    const collection = isBlank(node) ? undefined : (node as Collection);
    const isLast = key === undefined;
    if (collection?.flow) {
      const emptyCollection = isInList ? '[]' : '{}';
      const flowText = isLast ? item.inFlow : `${key}: ${emptyCollection}`;
      return { ...appendInFlowStyle(collection, flowText), isLast };
    }
    const lines = isLast ? item.inBlock : [`${key}:`];
    return { ...appendInBlockStyle(text, lines, collection, parent, detectIndentWidth(text, root)), isLast };
  }
}

function appendInFlowStyle(collection: Collection, item: string): TextEdit {
  if (collection.items.length > 0) return { offset: endOfLastItem(collection), text: `, ${item}` };
  return { offset: collection.range[0] + 1, text: isMap(collection) ? ` ${item} ` : item };
}

function appendInBlockStyle(
  text: string,
  lines: readonly string[],
  collection: Collection | undefined,
  parent: ParentPair | undefined,
  indentWidth: number,
): TextEdit {
  if (!parent && !collection) {
    // The document is empty, or has only comments.
    const endsWithNewline = /(^|[\r\n])$/.test(text);
    const joined = lines.join('\n');
    return { offset: text.length, text: endsWithNewline ? `${joined}\n` : `\n${joined}` };
  }
  const { range } = collection ?? (parent as ParentPair).key;
  const indent = ' '.repeat(columnAt(text, range[0]) + (collection ? 0 : indentWidth));
  const block = lines.map((line) => indent + line).join('\n');
  const end = collection ? endOfLastItem(collection) : range[1];
  // A block scalar (`|` or `>`) is the only value whose range includes its final line break.
  if (/[\r\n]/.test(text[end - 1] ?? '')) return { offset: end, text: `${block}\n` };
  return { offset: endOfLine(text, end), text: `\n${block}` };
}

/**
 * Returns the offset after the last item's text. The end of the collection's own `range` will not do, because
 * for a block collection it includes trailing comments.
 */
function endOfLastItem(collection: Collection): number {
  const last = (collection as YAMLMap | YAMLSeq).items.at(-1);
  const node = (
    isMap(collection) ? ((last as ParentPair).value ?? (last as ParentPair).key) : last
  ) as ParsedNode;
  return (isMap(node) || isSeq(node)) && !node.flow ? endOfLastItem(node) : node.range[1];
}

/** Returns the indentation of the first nested block mapping, or 2 if the file has none. */
function detectIndentWidth(text: string, root: ParsedNode | null): number {
  const nested = isMap(root) && root.items.find(({ value }) => isMap(value) && !value.flow)?.value;
  return nested ? columnAt(text, nested.range[0]) - columnAt(text, root.range[0]) : 2;
}

/** Applies an edit at `offset`, converting its line endings to those that `text` uses. */
export function applyTextEdit(text: string, offset: number, edit: Pick<TextEdit, 'text' | 'was'>): string {
  const lineEnd = /\r\n?|\n/.exec(text)?.[0] ?? '\n';
  return (
    text.slice(0, offset) + edit.text.replaceAll('\n', lineEnd) + text.slice(offset + (edit.was?.length ?? 0))
  );
}

export function endOfLine(text: string, offset: number): number {
  return offset + text.slice(offset).search(/[\r\n]|$/);
}
