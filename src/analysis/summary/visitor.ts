import type { Node } from '@babel/types';
import { eachChild } from '../../rules/rewriter/syntax.js';
import type { Builder } from './builder.js';
import { NONE, type Slot } from './format.js';

/** `flags` are those of a call in this very place. It returns the slot of the node's value, if it has one. */
// biome-ignore lint/suspicious/noConfusingVoidType: a statement has no value
type Handler<Kind extends Node> = (out: Builder, node: Kind, flags: number) => Slot | void;
export type Handlers = { readonly [Type in Node['type']]?: Handler<Extract<Node, { type: Type }>> };

const handlers: Handlers = {};

/** The parts of the grammar call each other, so they meet here. */
export function handle(...parts: Handlers[]): void {
  Object.assign(handlers, ...parts);
}

/** Emits what a node does. One without a handler only has its parts visited. */
export function visit(out: Builder, node: Node | null | undefined, flags = 0): Slot {
  if (!node) return NONE;
  const handler = handlers[node.type] as Handler<Node> | undefined;
  if (handler) return handler(out, node, flags) ?? NONE;
  if (!node.type.startsWith('TS'))
    out.within(out.file.scopes.get(node), () => eachChild(node, (child) => visit(out, child)));
  return NONE;
}
