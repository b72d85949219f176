// Turns statements into constraints for the points-to analysis, such as "whatever `b` holds, `a` may hold
// too" (see `format.ts`). Control flow is ignored, except that calls inside loops are flagged. A "unit" holds
// the constraints of one function or loop body, and a "slot" is one of the unit's variables or temporaries.
import type { ForInStatement, ForOfStatement, Node } from '@babel/types';
import { getLine, type UnitBuilder } from './builder.js';
import { associatesElementParts } from './cloning.js';
import { CALL, isCallConstraint, NONE, RETURNED, type Slot } from './format.js';
import { createInnerUnit, emitClosure } from './functions.js';
import { assign } from './patterns.js';
import { type Handlers, visit } from './visitor.js';

function visitInLoop(builder: UnitBuilder, ...nodes: (Node | null | undefined)[]): void {
  const { isInLoop } = builder;
  builder.isInLoop = true;
  for (const node of nodes) visit(builder, node);
  builder.isInLoop = isInLoop;
}

/**
 * Treats the loop body as a function of the loop variable, so that it can be analysed separately for each
 * element.
 */
function visitForEach(builder: UnitBuilder, node: ForInStatement | ForOfStatement, elements: Slot): void {
  const inner = createInnerUnit(builder);
  inner.returnOwner = builder.returnOwner;
  inner.catchVariable = builder.catchVariable;
  inner.isInLoop = true;
  const element = inner.newSlot();
  inner.unit.params.push(element);
  inner.inScope(builder.file.scopes.get(node), () => {
    assign(inner, node.left, element);
    visit(inner, node.body);
  });
  if (associatesElementParts(inner.unit)) inner.unit.clones = 'element';
  builder.emitIntrinsic('each', node, emitClosure(builder, inner), elements);
}

export const statementHandlers: Handlers = {
  ExpressionStatement: (builder, { expression }) => void visit(builder, expression),
  VariableDeclaration(builder, { declarations, declare, kind }) {
    if (declare) return;
    for (const { id, init } of declarations) {
      const value = visit(builder, init);
      assign(builder, id, value);
      if (!kind.endsWith('using')) continue;
      // `using` and `await using` call the value's dispose method at the end of the block.
      for (const key of ['@@dispose', '@@asyncDispose']) {
        builder.emit({ op: 'call', to: NONE, callee: value, key, args: [], flags: 0, line: getLine(id) });
      }
    }
  },
  ReturnStatement(builder, { argument }) {
    const value = visit(builder, argument, builder.returnOwner.returnFlags);
    if (value !== NONE) builder.copy(builder.access([builder.returnOwner, RETURNED]), value);
  },

  // The analysis does not follow exceptions up the call stack. It uses two artificial globals instead:
  // - `%throw` receives every value that is thrown out of a function.
  // - `%thrown` is the subset of `%throw` that `catch` clauses can receive. `../models/language.ts` fills it
  //   with the values that have methods or hold a function.
  ThrowStatement: (builder, { argument }) =>
    builder.copy(
      builder.catchVariable ? builder.access(builder.catchVariable) : builder.global('%throw'),
      visit(builder, argument),
    ),
  TryStatement(builder, { block, handler, finalizer }) {
    const { catchVariable } = builder;
    const caught = builder.newSlot();
    const sizeBefore = builder.unit.size;
    const blockStart = builder.unit.constraints.length;
    if (handler) builder.catchVariable = [builder, caught];
    visit(builder, block);
    builder.catchVariable = catchVariable;
    const blockConstraints = builder.unit.constraints.slice(blockStart);
    const hasNestedCode = builder.unit.size - sizeBefore > blockConstraints.length;
    // The `catch` clause receives `%thrown` only if other code may throw into the `try` block. That is
    // assumed in these cases:
    // - The block is in a generator, whose caller can invoke `throw()`.
    // - The block has a call, a property read (`load`), which may run a getter, or a built-in operation
    //   (`do`) such as iteration.
    // - The block contains a nested unit, whose constraints are not in `blockConstraints`.
    const mayCall =
      builder.returnOwner.unit.isGenerator ||
      blockConstraints.some(
        (constraint) => isCallConstraint(constraint) || constraint[0] === 'load' || constraint[0] === 'do',
      ) ||
      hasNestedCode;
    if (handler?.param && mayCall) builder.copy(caught, builder.global('%thrown'));
    builder.inScope(handler ? builder.file.scopes.get(handler) : undefined, () => {
      assign(builder, handler?.param ?? null, caught);
      visit(builder, handler?.body);
    });
    visit(builder, finalizer);
  },

  ForOfStatement: (builder, node) =>
    visitForEach(
      builder,
      node,
      builder.evaluateIntrinsic('iterate', node, visit(builder, node.right, node.await ? CALL.waited : 0)),
    ),
  ForInStatement: (builder, node) =>
    visitForEach(builder, node, builder.evaluateIntrinsic('keys', node, visit(builder, node.right))),
  ForStatement(builder, node) {
    builder.inScope(builder.file.scopes.get(node), () => {
      visit(builder, node.init);
      visitInLoop(builder, node.test, node.update, node.body);
    });
  },
  WhileStatement: (builder, { test, body }) => visitInLoop(builder, test, body),
  DoWhileStatement: (builder, { test, body }) => visitInLoop(builder, body, test),
  LabeledStatement: (builder, { body }) => void visit(builder, body),
  BreakStatement() {},
  ContinueStatement() {},
  WithStatement(builder, node) {
    builder.file.gaps.push({ line: getLine(node), reason: 'the names in a with statement' });
    visit(builder, node.object);
    visit(builder, node.body);
  },
};
