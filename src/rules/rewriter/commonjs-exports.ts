// When an ES module imports a CommonJS module, Node finds the export names by matching the source against a
// few fixed patterns (cjs-module-lexer). Tracing code inserted into such a pattern would hide the export and
// make the import fail, so this module detects the patterns.
//
// `ancestors` always lists the syntax nodes from the program down to the parent of the node in question.
import type { Function as FunctionNode, Node } from '@babel/types';
import { eachChild, getStart, keyName } from './syntax.js';

/**
 * Whether a function is part of the code that compilers generate for `export { a } from` or `export * from`.
 */
export function isReExport(node: FunctionNode, ancestors: readonly Node[]): boolean {
  if (node.body.type !== 'BlockStatement' || node.type === 'ArrowFunctionExpression') return false;
  const [first] = node.body.body;
  // Object.defineProperty(exports, 'a', { get() { return module.a; } })
  if (first?.type === 'ReturnStatement') {
    const isMethod = node.type === 'ObjectMethod';
    const [member, call] = isMethod ? [node, ancestors.at(-2)] : [ancestors.at(-1), ancestors.at(-3)];
    return (
      call?.type === 'CallExpression' &&
      getDottedName(call.callee) === 'Object.defineProperty' &&
      isExports(call.arguments[0]) &&
      member !== undefined &&
      'key' in member &&
      keyName(member.key, false) === 'get' &&
      getDottedName(first.argument) !== undefined
    );
  }
  // Object.keys(module).forEach(function (key) { if (…) return; exports[key] = module[key]; })
  const call = ancestors.at(-1);
  return (
    first?.type === 'IfStatement' &&
    ancestors.at(-3)?.type === 'Program' &&
    call?.type === 'CallExpression' &&
    call.callee.type === 'MemberExpression' &&
    call.callee.object.type === 'CallExpression' &&
    getDottedName(call.callee.object.callee) === 'Object.keys' &&
    mentionsExports(node.body)
  );
}

/**
 * Whether a syntax node, given by its `ancestors`, is the `value` in `module.exports = { name: value }`.
 * Node.js detects such an export only if the value's source text starts with an identifier.
 */
export function isListedExport(ancestors: readonly Node[]): boolean {
  const assignment = ancestors.at(-3);
  return (
    ancestors.at(-1)?.type === 'ObjectProperty' &&
    assignment?.type === 'AssignmentExpression' &&
    getDottedName(assignment.left) === 'module.exports'
  );
}

/**
 * Whether `call` is part of code that Node.js takes for a re-export. In `module.exports = require('a')()` and
 * `module.exports = { ...require('a').b() }`, Node.js reads only as far as `require('a')`, and concludes that
 * the file re-exports `a`. In both examples, `call` is the outer call.
 */
export function startsReExport(call: Node, callee: Node, ancestors: readonly Node[]): boolean {
  let first = callee;
  while (first.type === 'MemberExpression') first = first.object;
  if (first.type !== 'CallExpression' || getDottedName(first.callee) !== 'require') return false;
  const depth = ancestors.findLastIndex((ancestor) => getStart(ancestor) !== getStart(call));
  const holder = ancestors[ancestors[depth]?.type === 'SpreadElement' ? depth - 2 : depth];
  return holder?.type === 'AssignmentExpression' && getDottedName(holder.left) === 'module.exports';
}

/** Returns the text of an expression of the form `a` or `a.b`, and undefined for any other. */
function getDottedName(node: Node | null | undefined): string | undefined {
  if (node?.type === 'Identifier') return node.name;
  if (node?.type !== 'MemberExpression' || node.object.type !== 'Identifier') return undefined;
  return `${node.object.name}.${keyName(node.property, node.computed) ?? ''}`;
}

const isExports = (node: Node | undefined): boolean => /^(module\.)?exports$/.test(getDottedName(node) ?? '');

function mentionsExports(node: Node): boolean {
  let found = isExports(node);
  eachChild(node, (child) => {
    found ||= mentionsExports(child);
  });
  return found;
}
