// Turns imports and exports, and TypeScript's enums and namespaces, into constraints for the points-to
// analysis. A constraint is a simple statement of how values flow, such as a copy or a property store (see
// `format.ts`). A `Slot` is the index that identifies a variable or a temporary value.
import type { Node } from '@babel/types';
import { forEachBoundName } from '../../rules/rewriter/scopes.js';
import { keyName } from '../../rules/rewriter/syntax.js';
import type { UnitBuilder } from './builder.js';
import { visitSpecifier } from './calls.js';
import { NONE, type Slot } from './format.js';
import { visitType } from './types.js';
import { type Handlers, visit, visitBlock } from './visitor.js';

/**
 * The slot of the object that represents the TypeScript namespace being visited. Inside a namespace, `export`
 * adds a property to that object instead of to the module's exports.
 */
const namespaces = new WeakMap<UnitBuilder, Slot>();

const getExportsSlot = (builder: UnitBuilder): Slot => namespaces.get(builder) ?? builder.global('%exports');
const emitImport = (builder: UnitBuilder, source: Node): Slot =>
  builder.evaluateIntrinsic('import', source, visitSpecifier(builder, source));
const getName = (node: Node): string => keyName(node, false) as string;

function getDeclaredNames(node: Node): string[] {
  const names: string[] = [];
  if (node.type === 'VariableDeclaration') {
    for (const { id } of node.declarations) forEachBoundName(id, (name) => names.push(name));
  } else if ('id' in node && node.id?.type === 'Identifier') {
    names.push(node.id.name);
  }
  return names;
}

export const moduleHandlers: Handlers = {
  ImportDeclaration(builder, { source, specifiers }) {
    const module = emitImport(builder, source);
    for (const specifier of specifiers) {
      const variable = builder.variable(specifier.local.name);
      const name = specifier.type === 'ImportSpecifier' ? getName(specifier.imported) : 'default';
      builder.copy(
        variable,
        specifier.type === 'ImportNamespaceSpecifier' ? module : builder.load(module, name),
      );
    }
  },
  ExportNamedDeclaration(builder, { declaration, specifiers, source }) {
    visit(builder, declaration);
    for (const name of declaration ? getDeclaredNames(declaration) : []) {
      builder.store(getExportsSlot(builder), name, builder.findDeclared(name) ?? NONE);
    }
    const module = source ? emitImport(builder, source) : undefined;
    for (const specifier of specifiers) {
      let value: Slot;
      if (specifier.type !== 'ExportSpecifier') value = module as Slot;
      else if (module === undefined) value = builder.variable(getName(specifier.local));
      else value = builder.load(module, getName(specifier.local));
      builder.store(getExportsSlot(builder), getName(specifier.exported), value);
    }
  },
  ExportDefaultDeclaration: (builder, { declaration }) =>
    builder.store(getExportsSlot(builder), 'default', visit(builder, declaration)),
  ExportAllDeclaration: (builder, node) =>
    builder.emitIntrinsic('reexport', node, getExportsSlot(builder), emitImport(builder, node.source)),

  TSExportAssignment: (builder, { expression }) =>
    builder.store(builder.global('module'), 'exports', visit(builder, expression)),
  TSImportEqualsDeclaration(builder, node) {
    const { moduleReference: from, id } = node;
    const value =
      from.type === 'TSExternalModuleReference'
        ? builder.evaluateIntrinsic('require', node, visitSpecifier(builder, from.expression))
        : visitType(builder, from);
    builder.copy(builder.variable(id.name), value);
    if (node.isExport) builder.store(getExportsSlot(builder), id.name, value);
  },
  TSEnumDeclaration(builder, { id, members, declare }) {
    if (declare) return;
    const object = builder.allocate('object');
    for (const member of members) {
      builder.store(object, getName(member.id), visit(builder, member.initializer));
    }
    builder.copy(builder.variable(id.name), object);
  },
  TSModuleDeclaration(builder, { id, body, declare }) {
    if (declare || id.type !== 'Identifier' || !body) return;
    const outer = getExportsSlot(builder);
    const object = builder.allocate('object');
    builder.copy(builder.variable(id.name), object);
    namespaces.set(builder, object);
    if (body.type === 'TSModuleBlock') {
      visitBlock(builder, body);
    } else {
      // The inner namespace of `namespace A.B {}`.
      visit(builder, body);
      builder.store(object, getName(body.id), builder.variable(getName(body.id)));
    }
    namespaces.set(builder, outer);
  },
};
