import { readFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { dirname, isAbsolute, posix } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Node, StringLiteral } from '@babel/types';
import type * as Resolve from '../../agent/loading/resolve.js';
import type { Concealer } from '../../inspection/conceal.js';
import { findModuleType } from '../../inspection/installed.js';
import type * as Rewriter from '../../rules/rewriter/rewrite.js';
import { containedPathSegments, relativePosixPath } from '../project/paths.js';
import { type Entries, escapeForUrl, isCode, RUNTIME_FOLDER, relativeSpecifier } from './layout.js';

/**
 * `probewright export` writes an instrumented copy of a folder ("the copy"), and this class adds advice
 * modules to it. An advice module holds the user's own functions, which .otel.yml configures to run around an
 * instrumented function. An advice module that is not already in the copy is added under
 * `_probewright/advice`, together with the files that it imports by path.
 */
export class AdviceModules {
  /**
   * The npm packages imported by the modules in `_probewright/advice`. The copy needs them as dependencies.
   */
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

  /**
   * Resolves `specifier` from `folder`, adds the module if the copy lacks it, and returns its path in the
   * copy.
   */
  add(specifier: string, folder: string): string {
    const url = (require('#dist/resolve') as typeof Resolve).resolveFrom(folder, specifier);
    if (!url?.startsWith('file:')) {
      throw new Error(`${specifier} is no file that can be found from ${folder}`);
    }
    return this.#addFile(fileURLToPath(url));
  }

  #addFile(path: string): string {
    const entries = this.#entries;
    if (entries.has(relativePosixPath(this.#root, path))) return relativePosixPath(this.#root, path);
    // Rename node_modules, because npm does not publish a folder with that name.
    const parts = containedPathSegments(this.#appFolder, path).map((part) =>
      part === 'node_modules' ? '_packages' : part,
    );
    const name = posix.join(RUNTIME_FOLDER, 'advice', ...parts);
    if (entries.has(name)) return name;
    // Register the file before following its imports, so that an import cycle ends.
    entries.set(name, { kind: 'copy', from: path });
    if (!isCode(path)) return name;

    entries.set(name, { kind: 'text', text: this.#rewriteImports(path, name) });
    // A package.json beside the file preserves its module type (CommonJS or ES module).
    const manifest = posix.join(posix.dirname(name), 'package.json');
    if (!entries.has(manifest)) {
      entries.set(manifest, {
        kind: 'text',
        text: `${JSON.stringify({ type: findModuleType(dirname(path)) })}\n`,
      });
    }
    return name;
  }

  /**
   * Returns the source of the module at `path`, with each import of a file changed to point to that file in
   * the copy. Otherwise the advice would load the app's original files, and would not share module state
   * with the copied app. `name` is the module's own path in the copy.
   */
  #rewriteImports(path: string, name: string): string {
    let text = readFileSync(path, 'utf8');
    text = this.#concealer?.withoutDirectives(text, path) ?? text;
    // Replace from the end, so that the offsets of the earlier imports stay valid.
    for (const { literal, isRequired } of findImports(text, path).reverse()) {
      const { value, start, end } = literal;
      if (/^[.#]/.test(value) || isAbsolute(value)) {
        const targetName = isRequired
          ? this.#addFile(createRequire(path).resolve(value))
          : escapeForUrl(this.add(value, dirname(path)));
        const specifier = relativeSpecifier(isRequired ? name : escapeForUrl(name), targetName);
        if (specifier !== value) {
          text = text.slice(0, start as number) + JSON.stringify(specifier) + text.slice(end as number);
        }
      } else if (!isBuiltin(value)) {
        const segmentCount = value.startsWith('@') ? 2 : 1;
        this.packages.add(value.split('/', segmentCount).join('/'));
      }
    }
    return text;
  }
}

/**
 * Finds the string specifiers of imports, re-exports and `require` calls, in source order. Skips
 * `import type` and `export type`.
 */
function findImports(text: string, path: string): { literal: StringLiteral; isRequired: boolean }[] {
  const { parseFile, eachChild } = require('#dist/rewriter') as typeof Rewriter;
  const found: ReturnType<typeof findImports> = [];
  const visit = (node: Node): void => {
    if ('importKind' in node && node.importKind === 'type') return;
    if ('exportKind' in node && node.exportKind === 'type') return;
    const isRequired =
      node.type === 'CallExpression' && node.callee.type === 'Identifier' && node.callee.name === 'require';
    let literal: Node | null | undefined;
    if (isRequired) literal = node.arguments[0];
    else if ('source' in node) literal = node.source;
    if (literal?.type === 'StringLiteral') found.push({ literal, isRequired });
    else eachChild(node, visit);
  };
  visit(parseFile(text, path).program);
  return found.sort((a, b) => (a.literal.start as number) - (b.literal.start as number));
}
