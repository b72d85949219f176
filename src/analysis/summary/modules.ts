// Imports and exports, and TypeScript's enums and namespaces.
import type { Node } from '@babel/types';
import { eachBound } from '../../rules/rewriter/scopes.js';
import { keyName } from '../../rules/rewriter/syntax.js';
import type { Builder } from './builder.js';
import { specifierOf } from './calls.js';
import { NONE, type Slot } from './format.js';
import { typeOf } from './types.js';
import { type Handlers, visit } from './visitor.js';

/** The namespaces that are open, with the object that each exports to. */
const namespaces = new WeakMap<Builder, Slot>();

const exportsOf = (out: Builder): Slot => namespaces.get(out) ?? out.global('%exports');
const imported = (out: Builder, source: Node): Slot => out.get('import', source, specifierOf(out, source));
const nameOf = (node: Node): string => keyName(node, false) as string;

function declaredBy(node: Node): string[] {
  const names: string[] = [];
  if (node.type === 'VariableDeclaration')
    for (const { id } of node.declarations) eachBound(id, (name) => names.push(name));
  else if ('id' in node && node.id?.type === 'Identifier') names.push(node.id.name);
  return names;
}

export const moduleHandlers: Handlers = {
  ImportDeclaration(out, { source, specifiers }) {
    const module = imported(out, source);
    for (const each of specifiers) {
      const name = each.type === 'ImportSpecifier' ? nameOf(each.imported) : 'default';
      out.copy(
        out.variable(each.local.name),
        each.type === 'ImportNamespaceSpecifier' ? module : out.load(module, name),
      );
    }
  },
  ExportNamedDeclaration(out, { declaration, specifiers, source }) {
    visit(out, declaration);
    for (const name of declaration ? declaredBy(declaration) : [])
      out.store(exportsOf(out), name, out.declared(name) ?? NONE);
    const module = source ? imported(out, source) : undefined;
    for (const each of specifiers) {
      const local = each.type === 'ExportSpecifier' ? nameOf(each.local) : undefined;
      const value =
        local === undefined
          ? (module as Slot)
          : module === undefined
            ? out.variable(local)
            : out.load(module, local);
      out.store(exportsOf(out), nameOf(each.exported), value);
    }
  },
  ExportDefaultDeclaration: (out, { declaration }) =>
    out.store(exportsOf(out), 'default', visit(out, declaration)),
  ExportAllDeclaration: (out, node) => out.do('reexport', node, exportsOf(out), imported(out, node.source)),

  TSExportAssignment: (out, { expression }) =>
    out.store(out.global('module'), 'exports', visit(out, expression)),
  TSImportEqualsDeclaration(out, node) {
    const { moduleReference: from, id } = node;
    const value =
      from.type === 'TSExternalModuleReference'
        ? out.get('require', node, specifierOf(out, from.expression))
        : typeOf(out, from);
    out.copy(out.variable(id.name), value);
    if (node.isExport) out.store(exportsOf(out), id.name, value);
  },
  TSEnumDeclaration(out, { id, members, declare }) {
    if (declare) return;
    const object = out.object('object');
    for (const each of members) out.store(object, nameOf(each.id), visit(out, each.initializer));
    out.copy(out.variable(id.name), object);
  },
  TSModuleDeclaration(out, { id, body, declare }) {
    if (declare || id.type !== 'Identifier' || !body) return;
    const outer = exportsOf(out);
    const object = out.object('object');
    out.copy(out.variable(id.name), object);
    namespaces.set(out, object);
    if (body.type === 'TSModuleBlock')
      out.within(out.file.scopes.get(body), () => body.body.forEach((each) => void visit(out, each)));
    else {
      visit(out, body);
      out.store(object, nameOf(body.id), out.variable(nameOf(body.id)));
    }
    namespaces.set(out, outer);
  },
};
