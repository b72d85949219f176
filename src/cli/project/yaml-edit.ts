// Adds to a YAML file as text, so that its comments, quotes and layout stay as they are.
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
import { Refusal } from '../../config/decode.js';

type Collection = YAMLMap.Parsed | YAMLSeq.Parsed;
type Parent = Pair<ParsedNode, ParsedNode | null>;

/** Something to put into the mapping or list at `path`, in either style. */
export interface Item {
  readonly path: readonly string[];
  readonly isInList?: boolean;
  /** It is too long for one line, so a `{}` or `null` that stands in its place gives way to a block. */
  readonly isLong?: boolean;
  readonly inFlow: string;
  readonly inBlock: readonly string[];
}

export interface Step {
  readonly at: number;
  /** Its line ends are `\n`, whatever the file's are. */
  readonly text: string;
  /** What it takes the place of. */
  readonly was?: string;
  /** It is the item, and not only a frame for that. */
  readonly isLast?: boolean;
}

export function parse(text: string) {
  // The agent takes a lone carriage return for a line end. This moves no offset.
  const document = parseDocument(text.replace(/\r(?!\n)/g, '\n'), { merge: true, logLevel: 'error' });
  const [error] = document.errors;
  if (error) throw new Refusal(error.message.split('\n')[0] as string, error.linePos?.[0].line);
  return document;
}

const isBlank = (node: ParsedNode | null) => node === null || (isScalar(node) && node.value === null);
const columnOf = (text: string, at: number) =>
  at - 1 - Math.max(text.lastIndexOf('\n', at), text.lastIndexOf('\r', at));

/** The first thing that is missing on the way to an item. */
export function nextStep(text: string, item: Item): Step {
  const { path, isInList = false } = item;
  const root = parse(text).contents;
  let node = root;
  let parent: Parent | undefined;
  let isInFlow = false;

  for (let depth = 0; ; depth++) {
    const key = path[depth];
    const isList = isInList && key === undefined;
    const isWritten = node !== null && (isInFlow || node.range[0] < node.range[1]);
    if (item.isLong && parent && node && isWritten && !isInFlow) {
      const at = text.slice(0, node.range[0]).search(/ *$/);
      const was = text.slice(at, node.range[1]);
      if (isBlank(node) || /^ *\{\s*\}$/.test(was)) return { at, was, text: '' };
    }
    if (parent && isScalar(node) && isWritten && (isList || isBlank(node))) {
      const was = text.slice(node.range[0], node.range[1]);
      const list = `[${isBlank(node) ? '' : JSON.stringify(node.value)}]`;
      return { at: node.range[0], was, text: isList ? list : '{}' };
    }
    if (!isBlank(node) && !(isList ? isSeq(node) : isMap(node))) {
      const what = parent ? path.slice(0, depth).join('.') : 'its content';
      throw new Refusal(`${what} is not written out as a ${isList ? 'list' : 'mapping'}`);
    }
    const next = isMap(node) && node.items.find((pair) => isScalar(pair.key) && pair.key.value === key);
    if (next) {
      isInFlow = Boolean((node as Collection).flow);
      parent = next as Parent;
      node = parent.value;
      continue;
    }

    const collection = isBlank(node) ? undefined : (node as Collection);
    const isLast = key === undefined;
    if (collection?.flow)
      return { ...inFlow(collection, isLast ? item.inFlow : `${key}: ${isInList ? '[]' : '{}'}`), isLast };
    return {
      ...inBlock(text, isLast ? item.inBlock : [`${key}:`], collection, parent, indentStep(text, root)),
      isLast,
    };
  }
}

function inFlow(collection: Collection, item: string): Step {
  if (collection.items.length > 0) return { at: endOfLast(collection), text: `, ${item}` };
  return { at: collection.range[0] + 1, text: isMap(collection) ? ` ${item} ` : item };
}

function inBlock(
  text: string,
  lines: readonly string[],
  collection: Collection | undefined,
  parent: Parent | undefined,
  step: number,
): Step {
  if (!parent && !collection)
    return {
      at: text.length,
      text: /(^|[\r\n])$/.test(text) ? `${lines.join('\n')}\n` : `\n${lines.join('\n')}`,
    };
  const { range } = collection ?? (parent as Parent).key;
  const indent = ' '.repeat(columnOf(text, range[0]) + (collection ? 0 : step));
  const block = lines.map((line) => indent + line).join('\n');
  const end = collection ? endOfLast(collection) : range[1];
  // Only a block of text ends after its line does.
  if (/[\r\n]/.test(text[end - 1] ?? '')) return { at: end, text: `${block}\n` };
  return { at: endOfLine(text, end), text: `\n${block}` };
}

/** Where the last item's own text ends. A block's range takes in the comments that follow it. */
function endOfLast(collection: Collection): number {
  const last = (collection as YAMLMap | YAMLSeq).items.at(-1);
  const node = (isMap(collection) ? ((last as Parent).value ?? (last as Parent).key) : last) as ParsedNode;
  return (isMap(node) || isSeq(node)) && !node.flow ? endOfLast(node) : node.range[1];
}

function indentStep(text: string, root: ParsedNode | null): number {
  const nested = isMap(root) && root.items.find(({ value }) => isMap(value) && !value.flow)?.value;
  return nested ? columnOf(text, nested.range[0]) - columnOf(text, root.range[0]) : 2;
}

/** Puts a step into a text, with that text's line ends. */
export function insert(text: string, at: number, step: Pick<Step, 'text' | 'was'>): string {
  const lineEnd = /\r\n?|\n/.exec(text)?.[0] ?? '\n';
  return text.slice(0, at) + step.text.replaceAll('\n', lineEnd) + text.slice(at + (step.was?.length ?? 0));
}

export function endOfLine(text: string, at: number): number {
  return at + text.slice(at).search(/[\r\n]|$/);
}
