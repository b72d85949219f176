// Most handlers have no name, but are passed to a call that tells them apart.
import type { CallExpression, Node, ObjectExpression } from '@babel/types';
import { ANONYMOUS, type FunctionFacts, type Handover, type Naming } from '../facts.js';
import { nameOfValue } from './names.js';
import { isTypeWrapper, keyName, withoutTypes } from './syntax.js';

const CALLS = new Set(['CallExpression', 'OptionalCallExpression', 'NewExpression']);
/** A function in one of these goes where that goes. */
const CARRIERS = new Set([
  'ArrayExpression',
  'AwaitExpression',
  'ConditionalExpression',
  'LogicalExpression',
  'SpreadElement',
]);
/** What these return is not the function that they are given, in another guise. */
const USES_CALLBACK =
  /(^|\.)(Promise|then|catch|finally|map|flatMap|filter|find\w*|reduce\w*|some|every|sort|toSorted|forEach|from|replace\w*|set(Timeout|Interval|Immediate))$/;
/** A longer or odder text may be a statement or a URL, and hold a secret. */
const FIT_FOR_A_NAME = /^(?!.*:\/\/)([A-Z]+ )?[^\s"'=]{1,80}$/;

/** `ancestors` lead from the program down to its parent. */
export function placeFunction(
  node: Node,
  ancestors: readonly Node[],
  { name, owner }: Naming,
  within: readonly string[],
): Pick<FunctionFacts, 'label' | 'passedTo' | 'assignedTo'> {
  const passedTo: Handover[] = [];
  let assignedTo: Naming | undefined;
  let route: string | undefined;
  let isInObject = false;
  let child = node;
  for (let depth = ancestors.length - 1; depth > 0; child = ancestors[depth--] as Node) {
    const parent = ancestors[depth] as Node;
    if (CALLS.has(parent.type)) {
      const call = parent as CallExpression;
      if (call.callee === child) break;
      passedTo.push({ callee: spell(call.callee), text: leadingText(call) ?? route });
      // In `{ create: wrap(fn) }` the nearest name counts, whatever the object is passed to.
      if (!isInObject)
        assignedTo ??= nameOfValue(
          ancestors,
          ancestors[depth - 1]?.type === 'AwaitExpression' ? depth - 2 : depth - 1,
        );
    } else if (parent.type === 'ObjectExpression') {
      isInObject = true;
      route ??= routeIn(parent);
    } else if (
      parent.type === 'ObjectProperty'
        ? parent.value !== child
        : !CARRIERS.has(parent.type) && !isTypeWrapper(parent)
    )
      break;
  }

  const [first] = passedTo;
  const telling = passedTo.findLast(({ text }) => text !== undefined && FIT_FOR_A_NAME.test(text));
  const call = telling && `${telling.callee} ${telling.text}`;
  const isWrapped = first !== undefined && !USES_CALLBACK.test(first.callee);
  let label = name;
  if (name !== ANONYMOUS)
    label = telling?.text?.includes('/') && isInObject && owner === undefined ? `${call} ${name}` : name;
  else if (assignedTo && isWrapped && assignedTo.name !== 'default' && !(call && isInObject))
    label = assignedTo.name;
  else if (first) label = call ?? `${passedTo.at(isWrapped && !isInObject ? -1 : 0)?.callee} callback`;
  else if (within[0] !== undefined && !within[0].endsWith(ANONYMOUS)) label = `${within[0]}.${ANONYMOUS}`;
  return { label, passedTo, assignedTo };
}

const isMember = (node: Node) => node.type === 'MemberExpression' || node.type === 'OptionalMemberExpression';
const isCall = (node: Node): node is CallExpression => CALLS.has(node.type);

function bare(callee: Node): Node {
  const node = withoutTypes(callee);
  return node.type === 'SequenceExpression' ? bare(node.expressions.at(-1) as Node) : node;
}

/** The calls on the way are left out, so that each `post` in a chain that starts at `router` is `router.post`. */
function spell(callee: Node): string {
  const names: string[] = [];
  let node = bare(callee);
  while (isMember(node) || isCall(node)) {
    if (isCall(node)) {
      node = bare(node.callee);
      if (isMember(node)) node = bare(node.object);
    } else {
      names.unshift(keyName(node.property, node.computed)?.replace(/\s/g, '_') ?? '[]');
      node = bare(node.object);
    }
  }
  if (node.type === 'Identifier') names.unshift(node.name);
  else if (node.type === 'ThisExpression') names.unshift('this');
  else if (node.type === 'Super') names.unshift('super');
  return names.join('.') || ANONYMOUS;
}

/** In `router.route('/users').get(a).post(b)`, both take that of `route`. */
function leadingText(call: CallExpression): string | undefined {
  const own = textOf(call.arguments[0]);
  if (own !== undefined) return own;
  for (let callee = bare(call.callee); isMember(callee) && isCall(callee.object); ) {
    const earlier = callee.object;
    callee = bare(earlier.callee);
    if (isMember(callee) && keyName(callee.property, callee.computed) === 'route')
      return textOf(earlier.arguments[0]);
  }
  return undefined;
}

function textOf(node: Node | null | undefined): string | undefined {
  if (node?.type === 'ArrayExpression') return textOf(node.elements[0]);
  if (node?.type === 'StringLiteral') return node.value;
  if (node?.type !== 'TemplateLiteral') return undefined;
  return node.quasis.map(({ value }) => value.cooked).join('{}');
}

/** Fastify and hapi take a route as an object. */
function routeIn({ properties }: ObjectExpression): string | undefined {
  const text = (name: string) =>
    properties.flatMap(
      (each) =>
        (each.type === 'ObjectProperty' && keyName(each.key, each.computed) === name && textOf(each.value)) ||
        [],
    )[0];
  const path = text('url') ?? text('path');
  return path && [text('method')?.toUpperCase(), path].filter(Boolean).join(' ');
}
