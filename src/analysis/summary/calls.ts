import type {
  CallExpression,
  JSXElement,
  MemberExpression,
  Node,
  OptionalMemberExpression,
} from '@babel/types';
import { keyName, withoutTypes } from '../../rules/rewriter/syntax.js';
import { type Builder, lineOf } from './builder.js';
import { CALL, type CallOp, ELEMENT, NONE, type Slot, WILD } from './format.js';
import { keyOf, thisOf } from './patterns.js';
import { type Handlers, visit } from './visitor.js';

/** What compilers add to a file. Each is known by its name, and `models/compilers.ts` says what it does. */
const HELPER =
  /^_+(awaiter|asyncToGenerator|async_to_generator|importDefault|importStar|interopRequireDefault|interopRequireWildcard|interop_require_default|interop_require_wildcard|toESM|toCommonJS|exportStar|export_star|reExport|export|exportAll|extends|assign|decorate|ts_decorate|param|ts_param|metadata|ts_metadata|name)(?:\$\d+)?$/;
const ON_PROMISE = /^(then|catch|finally)$/;

const MAKES_ROUTER = /^(express|\w*Router|[Ff]astify|Koa|Hono|H3)$/;

/** `(0, _express.default)` is what a compiler makes of `express`. */
function lastName(node: Node): string {
  if (node.type === 'SequenceExpression') return lastName(node.expressions.at(-1) as Node);
  if (node.type !== 'MemberExpression')
    return node.type === 'Identifier' ? node.name.replace(/^_|_\d+$/g, '') : '';
  const name = keyName(node.property, node.computed) ?? '';
  return name === 'default' ? lastName(node.object) : name;
}

const isFunction = (node: Node | undefined): boolean =>
  node?.type === 'ArrowFunctionExpression' || node?.type === 'FunctionExpression';

export const describesAccessor = (node: Node | undefined): boolean =>
  node?.type === 'ObjectExpression' &&
  node.properties.some((each) => 'key' in each && /^[gs]et$/.test(keyName(each.key, each.computed) ?? ''));

export const isOwnCallee = ({
  object,
  property,
  computed,
}: MemberExpression | OptionalMemberExpression): boolean =>
  object.type === 'Identifier' && object.name === 'arguments' && keyName(property, computed) === 'callee';

/** Where `super.name` is looked for. */
export const superOf = (out: Builder, node: Node): Slot =>
  out.home ? out.get('prototype', node, out.reach(out.home)) : NONE;

function calleeOf(out: Builder, given: Node): Pick<CallOp, 'callee' | 'key' | 'self'> {
  const node = withoutTypes(given);
  const last = node.type === 'SequenceExpression' ? (node.expressions.at(-1) as Node) : node;
  const name =
    last.type === 'Identifier'
      ? last.name
      : last.type === 'MemberExpression' &&
        last.object.type === 'Identifier' &&
        keyName(last.property, last.computed);
  const [, helper] = (name && HELPER.exec(name)) || [];
  if (
    helper &&
    (name as string).startsWith(
      /^(export|exportAll|extends|assign|decorate|param|metadata|name)$/.test(helper) ? '__' : '_',
    )
  )
    return { callee: out.global(`%${helper}`) };
  if (node.type === 'Super')
    return { callee: out.superClass ? out.reach(out.superClass) : NONE, self: thisOf(out) };
  if ((node.type !== 'MemberExpression' && node.type !== 'OptionalMemberExpression') || isOwnCallee(node))
    return { callee: visit(out, node) };
  const key = keyOf(out, node.property, node.computed);
  if (node.object.type === 'Super') return { callee: superOf(out, node), key, self: thisOf(out) };
  return {
    callee: visit(out, node.object, ON_PROMISE.test(String(key)) ? CALL.waited | CALL.awaited : 0),
    key,
  };
}

function argumentsOf(
  out: Builder,
  nodes: readonly Node[],
  flags: number,
): Pick<CallOp, 'args' | 'tail' | 'options'> {
  const spreadAt = nodes.findIndex(({ type }) => type === 'SpreadElement');
  const args = (spreadAt === -1 ? nodes : nodes.slice(0, spreadAt)).map((node) => visit(out, node, flags));
  const rest = spreadAt === -1 ? [] : nodes.slice(spreadAt);
  const tail = rest[0] && visit(out, { ...rest[0], type: 'ArrayExpression', elements: rest } as Node);
  const options = nodes.flatMap((node) => out.file.inLiterals.get(withoutTypes(node)) ?? []);
  return { args, ...(tail !== undefined && { tail }), ...(options.length > 0 && { options }) };
}

function emitCall(
  out: Builder,
  node: Node,
  parts: Omit<CallOp, 'op' | 'to' | 'flags' | 'line'>,
  flags: number,
): Slot {
  const to = out.temp();
  const makesRouter = 'callee' in node && MAKES_ROUTER.test(lastName(node.callee));
  out.emit({
    op: 'call',
    to,
    ...parts,
    flags: flags | (makesRouter ? CALL.makesRouter : 0) | (out.isInLoop ? CALL.inLoop : 0),
    line: lineOf(node),
  });
  return to;
}

function call(out: Builder, node: Pick<CallExpression, 'callee' | 'arguments'> & Node, given: number): Slot {
  const { callee, arguments: args } = node;
  const isGlobal = (name: string) =>
    callee.type === 'Identifier' && callee.name === name && out.declared(name) === undefined;
  if (isGlobal('eval') || isGlobal('Function'))
    out.file.gaps.push({ line: lineOf(node), reason: 'code that is made from a text' });
  if (isGlobal('require')) return out.get('require', node, specifierOf(out, args[0]));
  const target = calleeOf(out, callee);
  if (target.key === 'defineProperty' && args[1]?.type === 'StringLiteral' && describesAccessor(args[2]))
    out.file.accessors.add(args[1].value);
  if (/^__define[GS]etter__$/.test(String(target.key)) && args[0]?.type === 'StringLiteral')
    out.file.accessors.add(args[0].value);
  const flags =
    given | (callee.type === 'Super' ? CALL.super : 0) | (isFunction(args.at(-1)) ? CALL.withCallback : 0);
  // What is given to `Promise.all` is waited for, in its list or not.
  const isGathering = /^(all|allSettled|race|any|resolve)$/.test(String(target.key));
  return emitCall(
    out,
    node,
    { ...target, ...argumentsOf(out, args, isGathering ? CALL.waited | CALL.awaited : 0) },
    flags,
  );
}

/** A file's name may well have a space. */
export function specifierOf(out: Builder, node: Node | undefined): Slot {
  const slot = node?.type === 'StringLiteral' ? out.text(node.value, true) : visit(out, node);
  return slot === NONE ? out.text(WILD) : slot;
}

function componentOf(out: Builder, name: JSXElement['openingElement']['name']): Slot {
  if (name.type === 'JSXMemberExpression')
    return out.load(
      name.object.type === 'JSXIdentifier' ? out.variable(name.object.name) : componentOf(out, name.object),
      name.property.name,
    );
  return name.type === 'JSXIdentifier' && !/^[a-z]/.test(name.name) ? out.variable(name.name) : NONE;
}

export const callHandlers: Handlers = {
  CallExpression: call,
  OptionalCallExpression: call,
  NewExpression(out, node) {
    if (
      node.callee.type === 'Identifier' &&
      node.callee.name === 'Function' &&
      out.declared('Function') === undefined
    )
      out.file.gaps.push({ line: lineOf(node), reason: 'code that is made from a text' });
    return emitCall(
      out,
      node,
      { callee: visit(out, node.callee), ...argumentsOf(out, node.arguments, 0) },
      CALL.new,
    );
  },
  TaggedTemplateExpression(out, node, flags) {
    const target = calleeOf(out, node.tag);
    const args = [out.object('array'), ...node.quasi.expressions.map((each) => visit(out, each))];
    return emitCall(out, node, { ...target, args }, flags);
  },
  ImportExpression: (out, node) => out.get('import', node, specifierOf(out, node.source)),

  JSXExpressionContainer: (out, node) => visit(out, node.expression),
  JSXElement(out, node) {
    const props = out.object('object');
    for (const each of node.openingElement.attributes) {
      if (each.type === 'JSXSpreadAttribute') out.do('assign', each, props, visit(out, each.argument));
      else
        out.store(
          props,
          each.name.type === 'JSXIdentifier' ? each.name.name : ELEMENT,
          visit(out, each.value),
        );
    }
    for (const child of node.children) out.store(props, 'children', visit(out, child));
    return emitCall(
      out,
      node,
      { callee: out.global('%element'), args: [componentOf(out, node.openingElement.name), props] },
      0,
    );
  },
};
