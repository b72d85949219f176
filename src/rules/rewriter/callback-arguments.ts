// Most handlers are anonymous functions, which can be identified only by the call that they are passed to.
// This module finds that call, so that a rule in `.otel.yml` can select the function with `passed-to` or
// `assigned-to`. The module also derives a label for the function, such as `router.post /users`, which can
// serve as the name of the function's span.
import type { CallExpression, Node, ObjectExpression } from '@babel/types';
import { ANONYMOUS, type CallbackArgument, type FunctionFacts, type FunctionName } from '../facts.js';
import { nameAssignedValue } from './names.js';
import { isTypeWrapper, keyName, withoutTypes } from './syntax.js';

const CALL_TYPES = new Set(['CallExpression', 'OptionalCallExpression', 'NewExpression']);
/** A function inside one of these expressions counts as passed to whichever call receives the expression. */
const PASS_THROUGH_TYPES = new Set([
  'ArrayExpression',
  'AwaitExpression',
  'ConditionalExpression',
  'LogicalExpression',
  'SpreadElement',
]);
/**
 * Matches callees that run their callback and return a result. In `const total = items.reduce(fn)`, `total`
 * is such a result, so it would be a wrong label for `fn`. Any other callee is assumed to return a wrapper of
 * its callback. In `const create = wrap(fn)`, `fn` is therefore labelled `create`.
 */
const USES_CALLBACK =
  /(^|\.)(Promise|then|catch|finally|map|flatMap|filter|find\w*|reduce\w*|some|every|sort|toSorted|forEach|from|replace\w*|set(Timeout|Interval|Immediate))$/;
/**
 * Matches the string arguments that may appear in a label: short routes and event names. Other text may be
 * SQL or a URL, and contain a secret.
 */
const SAFE_LABEL_TEXT = /^(?!.*:\/\/)([A-Z]+ )?[^\s"'=]{1,80}$/;

type CallContext = Pick<FunctionFacts, 'passedTo' | 'assignedTo'> & {
  /** The function is inside an object literal, as in `route({ handler() {} })`. */
  readonly isInObject: boolean;
};

/**
 * Describes how a function is used. `ancestors` lists the nodes from the program down to the function's
 * parent.
 */
export function describeContext(
  node: Node,
  ancestors: readonly Node[],
  functionName: FunctionName,
  within: readonly string[],
): Pick<FunctionFacts, 'label' | 'passedTo' | 'assignedTo'> {
  const context = findEnclosingCalls(node, ancestors);
  const { passedTo, assignedTo } = context;
  return { label: chooseLabel(functionName, context, within[0]), passedTo, assignedTo };
}

/**
 * Walks outwards from a function, through any arrays and object literals, and collects the calls that it is
 * passed to.
 */
function findEnclosingCalls(node: Node, ancestors: readonly Node[]): CallContext {
  const passedTo: CallbackArgument[] = [];
  let assignedTo: FunctionName | undefined;
  let route: string | undefined;
  let isInObject = false;
  let child = node;
  for (let depth = ancestors.length - 1; depth > 0; depth--) {
    const parent = ancestors[depth] as Node;
    if (isCall(parent)) {
      if (parent.callee === child) break;
      passedTo.push({ callee: formatCallee(parent.callee), text: findLeadingString(parent) ?? route });
      // In `const create = wrap(fn)`, `fn` counts as assigned to `create`. This does not apply across an
      // object literal: in `const api = define({ create: wrap(fn) })`, `fn` is assigned to `create` and not
      // to `api`.
      if (!isInObject) {
        const isAwaited = ancestors[depth - 1]?.type === 'AwaitExpression';
        assignedTo ??= nameAssignedValue(ancestors, isAwaited ? depth - 2 : depth - 1);
      }
    } else if (parent.type === 'ObjectExpression') {
      isInObject = true;
      route ??= findRoute(parent);
    } else if (parent.type === 'ObjectProperty') {
      if (parent.value !== child) break;
    } else if (!PASS_THROUGH_TYPES.has(parent.type) && !isTypeWrapper(parent)) {
      break;
    }
    child = parent;
  }
  return { passedTo, assignedTo, isInObject };
}

function chooseLabel(
  { name, owner }: FunctionName,
  { passedTo, assignedTo, isInObject }: CallContext,
  enclosingLabel: string | undefined,
): string {
  const callWithText = passedTo.findLast(({ text }) => text !== undefined && SAFE_LABEL_TEXT.test(text));
  const callLabel = callWithText && `${callWithText.callee} ${callWithText.text}`;
  if (name !== ANONYMOUS) {
    // In `route({ url: '/users', handler() {} })`, the name `handler` says little, so the label includes the
    // route.
    const isRouteOption = callWithText?.text?.includes('/') && isInObject && owner === undefined;
    return isRouteOption ? `${callLabel} ${name}` : name;
  }

  const [innermost] = passedTo;
  if (!innermost) {
    const hasUsefulParent = enclosingLabel !== undefined && !enclosingLabel.endsWith(ANONYMOUS);
    return hasUsefulParent ? `${enclosingLabel}.${ANONYMOUS}` : name;
  }
  const isWrapped = !USES_CALLBACK.test(innermost.callee);
  if (assignedTo && isWrapped && assignedTo.name !== 'default' && !(callLabel && isInObject)) {
    return assignedTo.name;
  }
  if (callLabel) return callLabel;
  // Label the `fn` in `app.use(wrap(fn))` as `app.use callback`, which is more informative than
  // `wrap callback`.
  const call = isWrapped && !isInObject ? passedTo.at(-1) : innermost;
  return `${call?.callee} callback`;
}

const isMember = (node: Node) => node.type === 'MemberExpression' || node.type === 'OptionalMemberExpression';
const isCall = (node: Node): node is CallExpression => CALL_TYPES.has(node.type);

/** Removes type assertions, and the `(0, …)` that compilers put around an imported callee. */
function unwrapCallee(callee: Node): Node {
  const node = withoutTypes(callee);
  return node.type === 'SequenceExpression' ? unwrapCallee(node.expressions.at(-1) as Node) : node;
}

/**
 * Formats a callee as a dotted name, and leaves out the earlier method calls of a chain. For example,
 * `router.get(…).post` becomes `router.post`.
 */
function formatCallee(callee: Node): string {
  const names: string[] = [];
  let node = unwrapCallee(callee);
  while (isMember(node) || isCall(node)) {
    if (isCall(node)) {
      node = unwrapCallee(node.callee);
      if (isMember(node)) node = unwrapCallee(node.object);
    } else {
      names.unshift(keyName(node.property, node.computed)?.replace(/\s/g, '_') ?? '[]');
      node = unwrapCallee(node.object);
    }
  }
  if (node.type === 'Identifier') names.unshift(node.name);
  else if (node.type === 'ThisExpression') names.unshift('this');
  else if (node.type === 'Super') names.unshift('super');
  return names.join('.') || ANONYMOUS;
}

/**
 * Returns a call's first argument if it is a string, or else the argument of an earlier `route` call in the
 * chain. In `router.route('/a').get(f).post(g)`, the result is `/a` for both `get` and `post`.
 */
function findLeadingString(call: CallExpression): string | undefined {
  const text = getStringValue(call.arguments[0]);
  if (text !== undefined) return text;
  for (let callee = unwrapCallee(call.callee); isMember(callee) && isCall(callee.object); ) {
    const earlier = callee.object;
    callee = unwrapCallee(earlier.callee);
    if (isMember(callee) && keyName(callee.property, callee.computed) === 'route') {
      return getStringValue(earlier.arguments[0]);
    }
  }
  return undefined;
}

/**
 * Returns the text of a string or template literal, with `{}` in place of each `${…}`. For an array, returns
 * the text of its first item.
 */
function getStringValue(node: Node | null | undefined): string | undefined {
  if (node?.type === 'ArrayExpression') return getStringValue(node.elements[0]);
  if (node?.type === 'StringLiteral') return node.value;
  if (node?.type !== 'TemplateLiteral') return undefined;
  return node.quasis.map(({ value }) => value.cooked).join('{}');
}

/** Returns `GET /users` for a route that is defined as an object, as in Fastify and hapi. */
function findRoute({ properties }: ObjectExpression): string | undefined {
  function findString(name: string): string | undefined {
    for (const property of properties) {
      if (property.type !== 'ObjectProperty' || keyName(property.key, property.computed) !== name) continue;
      const value = getStringValue(property.value);
      if (value) return value;
    }
    return undefined;
  }
  const path = findString('url') ?? findString('path');
  if (!path) return undefined;
  const method = findString('method');
  return method ? `${method.toUpperCase()} ${path}` : path;
}
