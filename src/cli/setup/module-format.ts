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
import { Refusal } from '../../config/decode.js';
import { endOfLine, insert } from '../project/yaml-edit.js';
import { type Addition, type Entry, type Format, withoutEach } from './format.js';

const PROBES = 'probewright/probes/';
const EMPTY_LIST = '\nexport default [\n];\n';

/** The module is parsed and never run. Additions are found by their tokens, so a formatter may have been over them. */
export const moduleFormat: Format = {
  file: PROBES_MODULE,
  header: '// @ts-check\n// Probewright loads this module. A probe that it does not list stays on.\n',

  entriesIn(text) {
    const source = new Source(text);
    return source.imports.flatMap(({ source: { value }, specifiers: [binding] }) => {
      if (!binding || !String(value).startsWith(PROBES)) return [];
      const call = source.elements().find((element) => source.words(element)[0] === binding.local.name);
      // One that is imported and not plainly listed may still be listed by other code.
      if (!call && source.count(binding.local.name) === 1) return [];
      return [{ probe: String(value).slice(PROBES.length), enabled: !(call && turnsOff(call)) }];
    });
  },

  add(original, entries) {
    let text = original;
    const additions: Addition[] = [];
    const put = (at: number, addition: Addition) => {
      text = insert(text, at, addition);
      additions.push(addition);
    };
    if (!new Source(text).list()) put(text.length, { text: EMPTY_LIST });

    const calls = (entries as Extract<Entry, { probe: string }>[]).map((entry) => {
      const source = new Source(text);
      let name = entry.probe.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
      while (source.count(name) > 0) name += 'Probe';
      put(...importOf(source, name, PROBES + entry.probe));
      return { entry, call: `${name}(${entry.enabled ? '' : '{ enabled: false }'})` };
    });
    // At the head of the list, because of two probes with one id the later counts, and that should be the user's.
    for (const { entry, call } of calls.reverse()) {
      const { start, elements } = new Source(text).list() as ArrayExpression;
      const lineEnd = endOfLine(text, start);
      const indent = /[ \t]*$/.exec(text.slice(lineEnd, elements[0]?.start ?? lineEnd))?.[0] || '  ';
      const hasOwnLines = /^\[\s*(\/\/.*)?$/.test(text.slice(start, lineEnd));
      if (hasOwnLines) put(lineEnd, { text: `\n${indent}${call},`, entry });
      else put(start + 1, { text: `${call}, `, entry });
    }
    new Source(text).list();
    return { text, additions };
  },

  remove(text, addition) {
    const source = new Source(text);
    if (addition.entry) return withoutElement(source, addition);
    if (addition.text.trimStart().startsWith('import ')) return withoutImport(source, addition);
    if (source.elements().length > 0) return text;
    const forms = [addition, { text: addition.text.replace('[\n]', '[]') }];
    return forms.flatMap((form) => [...withoutEach(text, form)])[0] ?? text;
  },
};

class Source {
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
      throw new Refusal(describeError(error).replace(/ \(\d+:\d+\)$/, ''), loc?.line);
    }
    this.imports = this.body.filter((node) => node.type === 'ImportDeclaration');
  }

  /** Its tokens, less what a formatter would add or take away. */
  words({ start, end }: Pick<Node, 'start' | 'end'> = { start: 0, end: Infinity }): string[] {
    return this.tokens
      .filter((token) => token.start >= start && token.end <= end)
      .map((token) => this.text.slice(token.start, token.end).replace(/^['"]|['"]$/g, "'"))
      .filter((word) => !['', ',', ';'].includes(word));
  }

  count(name: string): number {
    return this.words().filter((word) => word === name).length;
  }

  /** The list that is exported by default, directly or through a constant. */
  list(): ArrayExpression | undefined {
    const exported = this.body.find((node) => node.type === 'ExportDefaultDeclaration')?.declaration;
    if (!exported) return undefined;
    const constants = this.body.flatMap((node) =>
      node.type === 'VariableDeclaration' && node.kind === 'const' ? node.declarations : [],
    );
    const value =
      exported.type === 'Identifier'
        ? constants.find(({ id }) => id.type === 'Identifier' && id.name === exported.name)?.init
        : exported;
    if (value?.type !== 'ArrayExpression') throw new Refusal('its default export is not written as a list');
    return value;
  }

  elements(): Node[] {
    return this.list()?.elements.filter((element) => element !== null) ?? [];
  }

  /** The node that is an addition, unless the user has written a comment into it. */
  find<Found extends Node>(nodes: readonly Found[], { text }: Addition): Found | undefined {
    const words = new Source(text.replace(/,\s*$/, '')).words().join(' ');
    return nodes.find(
      (node) => this.words(node).join(' ') === words && !/\/[/*]/.test(this.text.slice(node.start, node.end)),
    );
  }
}

function turnsOff(element: Node): boolean {
  const [options] = (element as Partial<CallExpression>).arguments ?? [];
  if (options?.type !== 'ObjectExpression') return false;
  return options.properties.some((property) => {
    if (property.type !== 'Property') return false;
    const { key, value } = property;
    const name = key.type === 'Identifier' ? key.name : (key as Literal).value;
    return name === 'enabled' && value.type === 'Literal' && value.value === false;
  });
}

function importOf({ text, imports, body }: Source, name: string, from: string): [number, Addition] {
  const last = imports.at(-1);
  const mark = last?.source.raw?.[0] ?? "'";
  const line = `import ${name} from ${mark}${from}${mark}`;
  if (last) {
    const lineEnd = endOfLine(text, last.end);
    const isAlone = /^\s*(\/\/.*)?$/.test(text.slice(last.end, lineEnd));
    if (!isAlone) return [last.start, { text: `${line}; ` }];
    return [lineEnd, { text: `\n${line}${text[last.end - 1] === ';' ? ';' : ''}` }];
  }
  // Below the opening line comments, where `@ts-check` has to be, and above any comment on the first statement.
  const opening = /^((#!|\/\/).*(\r\n?|\n))*/.exec(text.slice(0, body[0]?.start))?.[0] ?? '';
  return [opening.length, { text: `${line};\n` }];
}

function withoutElement(source: Source, addition: Addition): string {
  const { text, tokens } = source;
  const element = source.find(source.elements(), addition);
  if (!element) return text;
  const next = tokens.find(({ start }) => start >= element.end) as Token;
  const hasComma = text[next.start] === ',';
  const before = text.slice(0, element.start);
  const after = hasComma
    ? text.slice(element.end, next.start) + text.slice(next.end)
    : text.slice(element.end);
  return joinAround(before, after);
}

function withoutImport(source: Source, addition: Addition): string {
  const { text } = source;
  const node = source.find(source.imports, addition);
  if (!node || source.count(node.specifiers[0]?.local.name as string) > 1) return text;
  const [exact] = withoutEach(text, addition);
  const isThatOne = exact !== undefined && new Source(exact).imports.length < source.imports.length;
  return isThatOne ? exact : joinAround(text.slice(0, node.start), text.slice(node.end));
}

/** Closes the gap that a removal leaves: a line of its own, or one space. */
function joinAround(before: string, after: string): string {
  const indent = /(\r\n?|\n)[ \t]*$/.exec(before);
  if (indent && /^[\r\n]/.test(after)) return before.slice(0, indent.index) + after;
  return before + after.replace(/^ /, '');
}
