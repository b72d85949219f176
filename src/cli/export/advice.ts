import { readFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { dirname, isAbsolute, posix } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Node, StringLiteral } from '@babel/types';
import type * as Resolve from '../../agent/resolve.js';
import type { Concealer } from '../../inspection/conceal.js';
import { moduleTypeIn } from '../../inspection/installed.js';
import type * as Rewriter from '../../rules/rewriter/rewrite.js';
import { nameIn, stepsBelow } from '../project/paths.js';
import { asUrl, type Entries, isCode, OWN_FOLDER, specifierBetween } from './layout.js';

/** Gives advice modules a place in the copy. One from outside the input brings the files that it imports. */
export class AdviceModules {
  /** What the modules from outside the input import by name. */
  readonly packages = new Set<string>();
  readonly #root: string;
  readonly #appFolder: string;
  readonly #entries: Entries;
  readonly #concealer: Concealer | undefined;

  constructor(root: string, appFolder: string, entries: Entries, concealer?: Concealer) {
    this.#concealer = concealer;
    this.#root = root;
    this.#appFolder = appFolder;
    this.#entries = entries;
  }

  /** Returns its name in the copy. */
  place(specifier: string, folder: string): string {
    const url = (require('#dist/resolve') as typeof Resolve).resolveFrom(folder, specifier);
    if (!url?.startsWith('file:'))
      throw new Error(`${specifier} is no file that can be found from ${folder}`);
    return this.#placeFile(fileURLToPath(url));
  }

  #placeFile(path: string): string {
    const entries = this.#entries;
    if (entries.has(nameIn(this.#root, path))) return nameIn(this.#root, path);
    // npm would not publish a folder named node_modules.
    const parts = stepsBelow(this.#appFolder, path).map((part) =>
      part === 'node_modules' ? '_packages' : part,
    );
    const name = posix.join(OWN_FOLDER, 'advice', ...parts);
    if (entries.has(name)) return name;
    entries.set(name, { kind: 'copy', from: path });
    if (!isCode(path)) return name;

    entries.set(name, { kind: 'text', text: this.#relinked(path, name) });
    const manifest = posix.join(posix.dirname(name), 'package.json');
    if (!entries.has(manifest))
      entries.set(manifest, {
        kind: 'text',
        text: `${JSON.stringify({ type: moduleTypeIn(dirname(path)) })}\n`,
      });
    return name;
  }

  /** Its imports of the input lead to the copy, so that it shares their state with the app. */
  #relinked(path: string, name: string): string {
    let text = readFileSync(path, 'utf8');
    text = this.#concealer?.withoutDirectives(text, path) ?? text;
    for (const { literal, isRequired } of importsOf(text, path).reverse()) {
      const { value, start, end } = literal;
      if (/^[.#]/.test(value) || isAbsolute(value)) {
        const placed = isRequired
          ? this.#placeFile(createRequire(path).resolve(value))
          : asUrl(this.place(value, dirname(path)));
        const specifier = specifierBetween(isRequired ? name : asUrl(name), placed);
        if (specifier !== value)
          text = text.slice(0, start as number) + JSON.stringify(specifier) + text.slice(end as number);
      } else if (!isBuiltin(value)) this.packages.add(value.split('/', value[0] === '@' ? 2 : 1).join('/'));
    }
    return text;
  }
}

/** In the order of the source. */
function importsOf(text: string, path: string): { literal: StringLiteral; isRequired: boolean }[] {
  const { parseFile, eachChild } = require('#dist/rewriter') as typeof Rewriter;
  const found: ReturnType<typeof importsOf> = [];
  const visit = (node: Node): void => {
    if ('importKind' in node && node.importKind === 'type') return;
    if ('exportKind' in node && node.exportKind === 'type') return;
    const isRequired =
      node.type === 'CallExpression' && node.callee.type === 'Identifier' && node.callee.name === 'require';
    const literal = isRequired ? node.arguments[0] : 'source' in node ? node.source : undefined;
    if (literal?.type === 'StringLiteral') found.push({ literal, isRequired });
    else eachChild(node, visit);
  };
  visit(parseFile(text, path).program);
  return found.sort((a, b) => (a.literal.start as number) - (b.literal.start as number));
}
