import type { ForInStatement, ForOfStatement, Node } from '@babel/types';
import type { Builder } from './builder.js';
import { tiesParts } from './cloning.js';
import { CALL, NONE, RETURNED, type Slot } from './format.js';
import { closureOf, innerUnit } from './functions.js';
import { assign } from './patterns.js';
import { type Handlers, visit } from './visitor.js';

function repeatedly(out: Builder, ...nodes: (Node | null | undefined)[]): void {
  const { isInLoop } = out;
  out.isInLoop = true;
  for (const node of nodes) visit(out, node);
  out.isInLoop = isInLoop;
}

/** The body is a unit of its own, so that it can be analysed apart for each element. */
function forEach(out: Builder, node: ForInStatement | ForOfStatement, elements: Slot): void {
  const inner = Object.assign(innerUnit(out), {
    returnOwner: out.returnOwner,
    catcher: out.catcher,
    isInLoop: true,
  });
  const element = inner.temp();
  inner.unit.params.push(element);
  inner.within(out.file.scopes.get(node), () => {
    assign(inner, node.left, element);
    visit(inner, node.body);
  });
  if (tiesParts(inner.unit)) inner.unit.clones = 'element';
  out.do('each', node, closureOf(out, inner), elements);
}

export const statementHandlers: Handlers = {
  ExpressionStatement: (out, { expression }) => void visit(out, expression),
  VariableDeclaration(out, { declarations, declare, kind }) {
    for (const { id, init } of declare ? [] : declarations) {
      const value = visit(out, init);
      assign(out, id, value);
      for (const key of kind.endsWith('using') ? ['@@dispose', '@@asyncDispose'] : [])
        out.emit({
          op: 'call',
          to: NONE,
          callee: value,
          key,
          args: [],
          flags: 0,
          line: id.loc?.start.line ?? 1,
        });
    }
  },
  ReturnStatement(out, { argument }) {
    const value = visit(out, argument, out.returnOwner.returnFlags);
    if (value !== NONE) out.copy(out.reach([out.returnOwner, RETURNED]), value);
  },

  // What leaves a function by a throw may reach any `catch` around a call.
  ThrowStatement: (out, { argument }) =>
    out.copy(out.catcher ? out.reach(out.catcher) : out.global('%throw'), visit(out, argument)),
  TryStatement(out, { block, handler, finalizer }) {
    const { catcher } = out;
    const caught = out.temp();
    const sizeBefore = out.unit.size;
    const first = out.unit.ops.length;
    if (handler) out.catcher = [out, caught];
    visit(out, block);
    out.catcher = catcher;
    const own = out.unit.ops.slice(first);
    const mayCall =
      out.returnOwner.unit.isGenerator ||
      own.some((op) => 'op' in op || op[0] === 'load' || op[0] === 'do') ||
      out.unit.size - sizeBefore > own.length;
    if (handler?.param && mayCall) out.copy(caught, out.global('%thrown'));
    out.within(handler ? out.file.scopes.get(handler) : undefined, () => {
      assign(out, handler?.param ?? null, caught);
      visit(out, handler?.body);
    });
    visit(out, finalizer);
  },

  ForOfStatement: (out, node) =>
    forEach(out, node, out.get('iterate', node, visit(out, node.right, node.await ? CALL.waited : 0))),
  ForInStatement: (out, node) => forEach(out, node, out.get('keys', node, visit(out, node.right))),
  ForStatement(out, node) {
    out.within(out.file.scopes.get(node), () => {
      visit(out, node.init);
      repeatedly(out, node.test, node.update, node.body);
    });
  },
  WhileStatement: (out, { test, body }) => repeatedly(out, test, body),
  DoWhileStatement: (out, { test, body }) => repeatedly(out, body, test),
  LabeledStatement: (out, { body }) => void visit(out, body),
  BreakStatement() {},
  ContinueStatement() {},
  WithStatement(out, node) {
    out.file.gaps.push({ line: node.loc?.start.line ?? 1, reason: 'the names in a with statement' });
    visit(out, node.object);
    visit(out, node.body);
  },
};
