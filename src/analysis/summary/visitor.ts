// Walks a syntax tree and emits constraints for the points-to analysis, which works out the values that each
// variable may have. A constraint is a fact such as "`a` may hold whatever `b` holds" (see `format.ts`). A
// `Slot` is the number of the variable or temporary that holds an expression's value.
import type { Node, StaticBlock, TSModuleBlock } from '@babel/types';
import { eachChild } from '../../rules/rewriter/syntax.js';
import { getLine, type UnitBuilder } from './builder.js';
import { NONE, type Slot } from './format.js';

/**
 * Emits the constraints for a node of one type, and returns the slot of the node's value if it has one.
 * `flags` is a bit mask that says how the surrounding code uses that value, for example whether the value is
 * awaited. The bits are defined by `CALL` in `format.ts`.
 */
// biome-ignore lint/suspicious/noConfusingVoidType: a statement has no value
type Handler<Kind extends Node> = (builder: UnitBuilder, node: Kind, flags: number) => Slot | void;
export type Handlers = { readonly [Type in Node['type']]?: Handler<Extract<Node, { type: Type }>> };

const handlers: Handlers = {};

/**
 * Adds handlers for `visit` to use. The modules that define the handlers import `visit`, so importing those
 * modules here would create an import cycle.
 */
export function registerHandlers(...parts: Handlers[]): void {
  Object.assign(handlers, ...parts);
}

/**
 * Emits a node's constraints, and returns the slot of its value. If the node's type has no handler, its
 * children are visited instead, unless the node is TypeScript syntax.
 */
export function visit(builder: UnitBuilder, node: Node | null | undefined, flags = 0): Slot {
  if (!node) return NONE;
  const handler = handlers[node.type] as Handler<Node> | undefined;
  if (handler) {
    const outerLine = builder.file.currentLine;
    builder.file.currentLine = getLine(node);
    const slot = handler(builder, node, flags) ?? NONE;
    builder.file.currentLine = outerLine;
    return slot;
  }
  if (!node.type.startsWith('TS')) {
    builder.inScope(builder.file.scopes.get(node), () => eachChild(node, (child) => visit(builder, child)));
  }
  return NONE;
}

/** Visits the statements of a static block or a namespace, in the block's own scope. */
export function visitBlock(builder: UnitBuilder, block: StaticBlock | TSModuleBlock): void {
  builder.inScope(builder.file.scopes.get(block), () => {
    for (const statement of block.body) visit(builder, statement);
  });
}
