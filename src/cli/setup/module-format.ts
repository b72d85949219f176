import {
  type ArrayExpression,
  type CallExpression,
  type ImportDeclaration,
  type Literal,
  type Node,
  type Program,
  parse,
  type Token,
} from 'acorn';
import { describeError } from '../../base/diag.js';
import { PROBES_MODULE } from '../../config/configuration.js';
import { UnusableFileError } from '../../config/decode.js';
import { applyTextEdit, endOfLine } from '../project/yaml-edit.js';
import { type Addition, type ConfigEntry, type ConfigFormat, removalCandidates } from './format.js';

const PROBES_PREFIX = 'probewright/probes/';
const EMPTY_LIST = '\nexport default [\n];\n';

/**
 * Lets `probewright setup` edit otel.instrumentation.mjs, a configuration module that imports probes and
 * exports an array such as `[http(), pg({ enabled: false })]`. The module is parsed but never run.
 *
 * An `Addition` is text that setup has inserted. `remove` can find an addition by its tokens, so it works
 * even after a formatter has changed the file.
 */
export const moduleFormat: ConfigFormat = {
  file: PROBES_MODULE,
  header: '// @ts-check\n// Probewright loads this module. A probe that it does not list stays on.\n',

  readEntries(text) {
    const source = new ParsedModule(text);
    return source.imports.flatMap(({ source: { value }, specifiers: [binding] }) => {
      if (!binding || !String(value).startsWith(PROBES_PREFIX)) return [];
      const call = source
        .elements()
        .find((element) => source.normalizedTokens(element)[0] === binding.local.name);
      // Skip a probe that is imported but never used. A probe that is used only outside the exported array
      // counts as enabled, because other code may add it to the array.
      if (!call && source.countToken(binding.local.name) === 1) return [];
      return [{ probe: String(value).slice(PROBES_PREFIX.length), enabled: !(call && disablesProbe(call)) }];
    });
  },

  add(original, entries) {
    let text = original;
    const additions: Addition[] = [];
    const addText = (offset: number, addition: Addition) => {
      text = applyTextEdit(text, offset, addition);
      additions.push(addition);
    };
    if (!new ParsedModule(text).findExportedArray()) addText(text.length, { text: EMPTY_LIST });

    const calls = (entries as Extract<ConfigEntry, { probe: string }>[]).map((entry) => {
      const source = new ParsedModule(text);
      let name = entry.probe.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
      while (source.countToken(name) > 0) name += 'Probe';
      addText(...planImport(source, name, PROBES_PREFIX + entry.probe));
      return { entry, call: `${name}(${entry.enabled ? '' : '{ enabled: false }'})` };
    });
    // Insert at the start of the array. If two probes have the same id, the agent uses the later one, so a
    // probe that the user listed takes precedence.
    for (const { entry, call } of calls.reverse()) {
      const { start, elements } = new ParsedModule(text).findExportedArray() as ArrayExpression;
      const lineEnd = endOfLine(text, start);
      const indent = /[ \t]*$/.exec(text.slice(lineEnd, elements[0]?.start ?? lineEnd))?.[0] || '  ';
      const hasOwnLines = /^\[\s*(\/\/.*)?$/.test(text.slice(start, lineEnd));
      if (hasOwnLines) addText(lineEnd, { text: `\n${indent}${call},`, entry });
      else addText(start + 1, { text: `${call}, `, entry });
    }
    // Parse the result once more, which throws if the edits have broken the module.
    new ParsedModule(text).findExportedArray();
    return { text, additions };
  },

  remove(text, addition) {
    const source = new ParsedModule(text);
    if (addition.entry) return removeElement(source, addition);
    if (addition.text.trimStart().startsWith('import ')) return removeImport(source, addition);
    // The remaining kind of addition is EMPTY_LIST, which a formatter may have collapsed to `[]`.
    if (source.elements().length > 0) return text;
    const forms = [addition, { text: addition.text.replace('[\n]', '[]') }];
    return forms.flatMap((form) => [...removalCandidates(text, form)])[0] ?? text;
  },
};

class ParsedModule {
  readonly text: string;
  readonly body: Program['body'];
  readonly imports: ImportDeclaration[];
  readonly tokens: Token[] = [];

  constructor(text: string) {
    this.text = text;
    try {
      this.body = parse(text, { ecmaVersion: 'latest', sourceType: 'module', onToken: this.tokens }).body;
    } catch (error) {
      const { loc } = error as { loc?: { line: number } };
      throw new UnusableFileError(describeError(error).replace(/ \(\d+:\d+\)$/, ''), loc?.line);
    }
    this.imports = this.body.filter((node) => node.type === 'ImportDeclaration');
  }

  /**
   * Returns the tokens in a range, in a form that does not depend on formatting: commas and semicolons are
   * dropped, and all strings have single quotes.
   */
  normalizedTokens({ start, end }: Pick<Node, 'start' | 'end'> = { start: 0, end: Infinity }): string[] {
    return this.tokens
      .filter((token) => token.start >= start && token.end <= end)
      .map((token) => this.text.slice(token.start, token.end).replace(/^['"]|['"]$/g, "'"))
      .filter((word) => !['', ',', ';'].includes(word));
  }

  countToken(name: string): number {
    return this.normalizedTokens().filter((word) => word === name).length;
  }

  /**
   * Returns the array literal that is the default export, either directly or through a constant. Returns
   * undefined if there is no default export, and throws if it is anything else.
   */
  findExportedArray(): ArrayExpression | undefined {
    const exported = this.body.find((node) => node.type === 'ExportDefaultDeclaration')?.declaration;
    if (!exported) return undefined;
    const constants = this.body.flatMap((node) =>
      node.type === 'VariableDeclaration' && node.kind === 'const' ? node.declarations : [],
    );
    const value =
      exported.type === 'Identifier'
        ? constants.find(({ id }) => id.type === 'Identifier' && id.name === exported.name)?.init
        : exported;
    if (value?.type !== 'ArrayExpression') {
      throw new UnusableFileError('its default export is not written as a list');
    }
    return value;
  }

  elements(): Node[] {
    return this.findExportedArray()?.elements.filter((element) => element !== null) ?? [];
  }

  /**
   * Finds the node that has the same tokens as the addition. Skips a node that contains a comment, because
   * removing the node would delete what the user wrote.
   */
  findAddedNode<Found extends Node>(nodes: readonly Found[], { text }: Addition): Found | undefined {
    const words = new ParsedModule(text.replace(/,\s*$/, '')).normalizedTokens().join(' ');
    return nodes.find(
      (node) =>
        this.normalizedTokens(node).join(' ') === words &&
        !/\/[/*]/.test(this.text.slice(node.start, node.end)),
    );
  }
}

function disablesProbe(element: Node): boolean {
  const [options] = (element as Partial<CallExpression>).arguments ?? [];
  if (options?.type !== 'ObjectExpression') return false;
  return options.properties.some((property) => {
    if (property.type !== 'Property') return false;
    const { key, value } = property;
    const name = key.type === 'Identifier' ? key.name : (key as Literal).value;
    return name === 'enabled' && value.type === 'Literal' && value.value === false;
  });
}

/** Returns where to insert an import, and its text in the quote and semicolon style of the last import. */
function planImport({ text, imports, body }: ParsedModule, name: string, from: string): [number, Addition] {
  const last = imports.at(-1);
  const quote = last?.source.raw?.[0] ?? "'";
  const line = `import ${name} from ${quote}${from}${quote}`;
  if (last) {
    const lineEnd = endOfLine(text, last.end);
    const isAlone = /^\s*(\/\/.*)?$/.test(text.slice(last.end, lineEnd));
    if (!isAlone) return [last.start, { text: `${line}; ` }];
    return [lineEnd, { text: `\n${line}${text[last.end - 1] === ';' ? ';' : ''}` }];
  }
  // The file has no imports. Insert below the `//` lines that start the file, because `// @ts-check` must
  // come before any code. Stop at the first other line, so that a later comment stays with the code it
  // describes.
  const leadingComments = /^((#!|\/\/).*(\r\n?|\n))*/.exec(text.slice(0, body[0]?.start))?.[0] ?? '';
  return [leadingComments.length, { text: `${line};\n` }];
}

function removeElement(source: ParsedModule, addition: Addition): string {
  const { text, tokens } = source;
  const element = source.findAddedNode(source.elements(), addition);
  if (!element) return text;
  const next = tokens.find(({ start }) => start >= element.end) as Token;
  const hasComma = text[next.start] === ',';
  const before = text.slice(0, element.start);
  const after = hasComma
    ? text.slice(element.end, next.start) + text.slice(next.end)
    : text.slice(element.end);
  return joinAround(before, after);
}

function removeImport(source: ParsedModule, addition: Addition): string {
  const { text } = source;
  const node = source.findAddedNode(source.imports, addition);
  if (!node || source.countToken(node.specifiers[0]?.local.name as string) > 1) return text;
  // First try to remove the exact text that was inserted, which also restores the whitespace. The same text
  // may also occur in a comment, so use the result only if it has fewer imports.
  const [exact] = removalCandidates(text, addition);
  const removedAnImport =
    exact !== undefined && new ParsedModule(exact).imports.length < source.imports.length;
  return removedAnImport ? exact : joinAround(text.slice(0, node.start), text.slice(node.end));
}

/**
 * Joins the text around a removed node, dropping the blank line or the extra space that the removal leaves.
 */
function joinAround(before: string, after: string): string {
  const indent = /(\r\n?|\n)[ \t]*$/.exec(before);
  if (indent && /^[\r\n]/.test(after)) return before.slice(0, indent.index) + after;
  return before + after.replace(/^ /, '');
}
