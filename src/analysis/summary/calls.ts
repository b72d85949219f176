// Turns calls, `new`, tagged templates, dynamic imports and JSX elements into "constraints", the simple
// statements that the points-to analysis works on (see `format.ts`). Each variable and intermediate value has
// a number, its "slot". Visiting an expression returns the slot that holds the expression's value.
import type {
  CallExpression,
  JSXElement,
  MemberExpression,
  Node,
  OptionalMemberExpression,
} from '@babel/types';
import { keyName, withoutTypes } from '../../rules/rewriter/syntax.js';
import { getLine, type UnitBuilder } from './builder.js';
import { CALL, type CallConstraint, ELEMENT, NONE, type Slot, WILDCARD } from './format.js';
import { visitKey, visitThis } from './patterns.js';
import { type Handlers, visit } from './visitor.js';

/**
 * Matches the names of helper functions that compilers add to a file, such as `__awaiter`. The analysis
 * replaces a call of `__awaiter` with a call of `%awaiter`, a simulation defined in `models/compilers.ts`.
 */
const COMPILER_HELPER =
  /^_+(awaiter|asyncToGenerator|async_to_generator|importDefault|importStar|interopRequireDefault|interopRequireWildcard|interop_require_default|interop_require_wildcard|toESM|toCommonJS|exportStar|export_star|reExport|export|exportAll|extends|assign|decorate|ts_decorate|param|ts_param|metadata|ts_metadata|name)(?:\$\d+)?$/;
/**
 * Names that an app might also use for its own functions. So `__assign` is treated as a compiler helper, but
 * `_assign` is not.
 */
const AMBIGUOUS_HELPER = /^(export|exportAll|extends|assign|decorate|param|metadata|name)$/;
const PROMISE_METHOD = /^(then|catch|finally)$/;
/** The static methods of `Promise` that wait for a promise or for an array of promises. */
const PROMISE_COMBINATOR = /^(all|allSettled|race|any|resolve)$/;
const LEGACY_ACCESSOR_DEFINITION = /^__define[GS]etter__$/;
const ROUTER_FACTORY = /^(express|\w*Router|[Ff]astify|Koa|Hono|H3)$/;
/**
 * Matches the prefix or suffix that compilers add to the name of an import, as in `_express` or `express_1`.
 */
const IMPORT_AFFIX = /^_|_\d+$/g;

/** Returns the callee's name as it was before compilation: `express` for `(0, _express.default)`. */
function getCalleeName(node: Node): string {
  if (node.type === 'SequenceExpression') return getCalleeName(node.expressions.at(-1) as Node);
  if (node.type === 'Identifier') return node.name.replace(IMPORT_AFFIX, '');
  if (node.type !== 'MemberExpression') return '';
  const name = keyName(node.property, node.computed) ?? '';
  return name === 'default' ? getCalleeName(node.object) : name;
}

/** Returns the name of the compiler helper that is called, as in `__awaiter(…)` or `tslib_1.__awaiter(…)`. */
function findCompilerHelper(callee: Node): string | undefined {
  const node = callee.type === 'SequenceExpression' ? (callee.expressions.at(-1) as Node) : callee;
  let name = '';
  if (node.type === 'Identifier') {
    name = node.name;
  } else if (node.type === 'MemberExpression' && node.object.type === 'Identifier') {
    name = keyName(node.property, node.computed) ?? '';
  }
  const helper = COMPILER_HELPER.exec(name)?.[1];
  if (helper === undefined) return undefined;
  return AMBIGUOUS_HELPER.test(helper) && !name.startsWith('__') ? undefined : helper;
}

const isGlobalNamed = (builder: UnitBuilder, node: Node, name: string): boolean =>
  node.type === 'Identifier' && node.name === name && builder.findDeclared(name) === undefined;

function reportDynamicCode(builder: UnitBuilder, node: Node): void {
  builder.file.gaps.push({ line: getLine(node), reason: 'code that is made from a text' });
}

const isFunctionLiteral = (node: Node | undefined): boolean =>
  node?.type === 'ArrowFunctionExpression' || node?.type === 'FunctionExpression';

/** Whether a node is a property descriptor literal with a `get` or a `set` member. */
export const isAccessorDescriptor = (node: Node | undefined): boolean =>
  node?.type === 'ObjectExpression' &&
  node.properties.some(
    (member) => 'key' in member && /^[gs]et$/.test(keyName(member.key, member.computed) ?? ''),
  );

export const isArgumentsCallee = ({
  object,
  property,
  computed,
}: MemberExpression | OptionalMemberExpression): boolean =>
  object.type === 'Identifier' && object.name === 'arguments' && keyName(property, computed) === 'callee';

/** Returns the slot of the object on which `super.name` is looked up. */
export function visitSuper(builder: UnitBuilder, node: Node): Slot {
  if (!builder.homeObject) return NONE;
  return builder.evaluateIntrinsic('prototype', node, builder.access(builder.homeObject));
}

function visitCallee(builder: UnitBuilder, callee: Node): Pick<CallConstraint, 'callee' | 'key' | 'self'> {
  const node = withoutTypes(callee);
  const helper = findCompilerHelper(node);
  if (helper) return { callee: builder.global(`%${helper}`) };
  if (node.type === 'Super') {
    return {
      callee: builder.superClass ? builder.access(builder.superClass) : NONE,
      self: visitThis(builder),
    };
  }
  if (
    (node.type !== 'MemberExpression' && node.type !== 'OptionalMemberExpression') ||
    isArgumentsCallee(node)
  ) {
    return { callee: visit(builder, node) };
  }
  const key = visitKey(builder, node.property, node.computed);
  if (node.object.type === 'Super') {
    return { callee: visitSuper(builder, node), key, self: visitThis(builder) };
  }
  const receiverFlags = PROMISE_METHOD.test(String(key)) ? CALL.waited | CALL.awaited : 0;
  return { callee: visit(builder, node.object, receiverFlags), key };
}

function visitArguments(
  builder: UnitBuilder,
  nodes: readonly Node[],
  flags: number,
): Pick<CallConstraint, 'args' | 'tail' | 'options'> {
  const spreadIndex = nodes.findIndex(({ type }) => type === 'SpreadElement');
  const positional = spreadIndex === -1 ? nodes : nodes.slice(0, spreadIndex);
  const args = positional.map((node) => visit(builder, node, flags));
  // Positions are unknown from the first spread on, so those arguments are treated as one array literal.
  const rest = nodes.slice(positional.length);
  const tail = rest[0] && visit(builder, { ...rest[0], type: 'ArrayExpression', elements: rest } as Node);
  const options = nodes.flatMap((node) => builder.file.functionsInLiterals.get(withoutTypes(node)) ?? []);
  return { args, ...(tail !== undefined && { tail }), ...(options.length > 0 && { options }) };
}

function emitCall(
  builder: UnitBuilder,
  node: Node,
  parts: Omit<CallConstraint, 'op' | 'to' | 'flags' | 'line'>,
  flags: number,
): Slot {
  const to = builder.newSlot();
  const makesRouter = 'callee' in node && ROUTER_FACTORY.test(getCalleeName(node.callee));
  builder.emit({
    op: 'call',
    to,
    ...parts,
    flags: flags | (makesRouter ? CALL.makesRouter : 0) | (builder.isInLoop ? CALL.inLoop : 0),
    line: getLine(node),
  });
  return to;
}

function visitCall(
  builder: UnitBuilder,
  node: Pick<CallExpression, 'callee' | 'arguments'> & Node,
  contextFlags: number,
): Slot {
  const { callee, arguments: args } = node;
  if (isGlobalNamed(builder, callee, 'eval') || isGlobalNamed(builder, callee, 'Function')) {
    reportDynamicCode(builder, node);
  }
  if (isGlobalNamed(builder, callee, 'require')) {
    return builder.evaluateIntrinsic('require', node, visitSpecifier(builder, args[0]));
  }

  const target = visitCallee(builder, callee);
  const method = String(target.key);
  if (method === 'defineProperty' && args[1]?.type === 'StringLiteral' && isAccessorDescriptor(args[2])) {
    builder.file.accessors.add(args[1].value);
  }
  if (LEGACY_ACCESSOR_DEFINITION.test(method) && args[0]?.type === 'StringLiteral') {
    builder.file.accessors.add(args[0].value);
  }

  let flags = contextFlags;
  if (callee.type === 'Super') flags |= CALL.super;
  if (isFunctionLiteral(args.at(-1))) flags |= CALL.withCallback;
  // The arguments of `Promise.all` and the like count as awaited. In `Promise.all([a()])`, `a()` is awaited.
  const argumentFlags = PROMISE_COMBINATOR.test(method) ? CALL.waited | CALL.awaited : 0;
  return emitCall(builder, node, { ...target, ...visitArguments(builder, args, argumentFlags) }, flags);
}

/**
 * Visits the module specifier of a `require()` or `import()`. The analysis normally treats a string as
 * unknown if it is long or contains whitespace. A file path can be long or contain spaces, so this function
 * exempts a specifier that is a string literal.
 */
export function visitSpecifier(builder: UnitBuilder, node: Node | undefined): Slot {
  const slot =
    node?.type === 'StringLiteral' ? builder.stringConstant(node.value, true) : visit(builder, node);
  return slot === NONE ? builder.stringConstant(WILDCARD) : slot;
}

/** Returns the slot of a JSX element's component. A lower-case name is an HTML tag, which has none. */
function visitComponentName(builder: UnitBuilder, name: JSXElement['openingElement']['name']): Slot {
  if (name.type === 'JSXMemberExpression') {
    const { object, property } = name;
    const base =
      object.type === 'JSXIdentifier' ? builder.variable(object.name) : visitComponentName(builder, object);
    return builder.load(base, property.name);
  }
  return name.type === 'JSXIdentifier' && !/^[a-z]/.test(name.name) ? builder.variable(name.name) : NONE;
}

export const callHandlers: Handlers = {
  CallExpression: visitCall,
  OptionalCallExpression: visitCall,
  NewExpression(builder, node) {
    if (isGlobalNamed(builder, node.callee, 'Function')) reportDynamicCode(builder, node);
    return emitCall(
      builder,
      node,
      { callee: visit(builder, node.callee), ...visitArguments(builder, node.arguments, 0) },
      CALL.new,
    );
  },
  TaggedTemplateExpression(builder, node, flags) {
    const target = visitCallee(builder, node.tag);
    const args = [builder.allocate('array'), ...node.quasi.expressions.map((part) => visit(builder, part))];
    return emitCall(builder, node, { ...target, args }, flags);
  },
  ImportExpression: (builder, node) =>
    builder.evaluateIntrinsic('import', node, visitSpecifier(builder, node.source)),

  JSXExpressionContainer: (builder, node) => visit(builder, node.expression),
  // An element becomes a call of the internal global `%element(Component, props)`, which `models/language.ts`
  // defines.
  JSXElement(builder, node) {
    const props = builder.allocate('object');
    for (const attribute of node.openingElement.attributes) {
      if (attribute.type === 'JSXSpreadAttribute') {
        builder.emitIntrinsic('assign', attribute, props, visit(builder, attribute.argument));
      } else {
        const key = attribute.name.type === 'JSXIdentifier' ? attribute.name.name : ELEMENT;
        builder.store(props, key, visit(builder, attribute.value));
      }
    }
    for (const child of node.children) builder.store(props, 'children', visit(builder, child));
    return emitCall(
      builder,
      node,
      {
        callee: builder.global('%element'),
        args: [visitComponentName(builder, node.openingElement.name), props],
      },
      0,
    );
  },
};
