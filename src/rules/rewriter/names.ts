// Derives a function's name, such as `Billing.charge`, from its declaration or from what it is assigned to.
// `ancestors` always lists the nodes from the program down to the function's parent.
import type { Class, Function as FunctionNode, Node } from '@babel/types';
import { ANONYMOUS, type FunctionName } from '../facts.js';
import { isTypeWrapper, keyName, withoutTypes } from './syntax.js';

/**
 * The variable or property that a value is assigned to. For `Billing.charge = …`, `own` is `charge` and
 * `owner` is `Billing`.
 */
interface Binding {
  readonly own?: string | undefined;
  readonly owner?: string | undefined;
}

export function nameFunction(node: FunctionNode, ancestors: readonly Node[]): FunctionName {
  const depth = ancestors.length - 1;
  const { own, owner } =
    'key' in node ? findMemberBinding(node, ancestors, depth) : findBinding(node, ancestors, depth);
  const id = 'id' in node ? node.id?.name : undefined;
  const first = own === 'default' ? (id ?? own) : (own ?? id);
  if (first === undefined) return { name: ANONYMOUS, ownNames: [], owner: undefined };
  return {
    name: owner ? `${owner}.${first}` : first,
    ownNames: id && id !== first ? [first, id] : [first],
    owner,
  };
}

/**
 * Returns the name of the variable or property to which the node `ancestors[depth + 1]` is assigned, or
 * `undefined` if there is none.
 */
export function nameAssignedValue(ancestors: readonly Node[], depth: number): FunctionName | undefined {
  const { own, owner } = findBinding(ancestors[depth + 1] as Node, ancestors, depth);
  return own === undefined ? undefined : { name: owner ? `${owner}.${own}` : own, ownNames: [own], owner };
}

/** Finds the binding of `value`, whose parent is `ancestors[depth]`. */
function findBinding(value: Node, ancestors: readonly Node[], depth: number): Binding {
  const parent = ancestors[depth] as Node;
  switch (parent.type) {
    case 'VariableDeclarator':
      return parseAssignmentTarget(parent.id);
    case 'AssignmentExpression':
    case 'AssignmentPattern':
      return parent.right === value ? parseAssignmentTarget(parent.left) : {};
    case 'ObjectProperty':
    case 'ClassProperty':
    case 'ClassPrivateProperty':
    case 'ClassAccessorProperty':
      return parent.value === value ? findMemberBinding(parent, ancestors, depth - 1) : {};
    case 'ExportDefaultDeclaration':
      return { own: 'default' };
    default:
      return isTypeWrapper(parent) ? findBinding(parent, ancestors, depth - 1) : {};
  }
}

/** Finds the binding of a member of the object literal or class body `ancestors[depth]`. */
function findMemberBinding(
  member: { key: Node; computed?: boolean },
  ancestors: readonly Node[],
  depth: number,
): Binding {
  const holderDepth = ancestors[depth]?.type === 'ClassBody' ? depth - 1 : depth;
  const holder = ancestors[holderDepth] as Node;
  const holderBinding = findBinding(holder, ancestors, holderDepth - 1);
  let holderName = holderBinding.own;
  // A member of `Billing.prototype = {…}` has the owner `Billing`. A member of `export default {…}` has no
  // owner.
  if (holderName === 'prototype') holderName = holderBinding.owner;
  else if (holderName === 'default') holderName = undefined;
  const own = keyName(member.key, member.computed) ?? getComputedKeyName(member.key);
  return { own, owner: (holder as Class).id?.name ?? holderName };
}

/** Names a computed key: `{ [run]() {} }` gives `'[run]'`, and `[Symbol.iterator]` gives `'[iterator]'`. */
function getComputedKeyName(key: Node): string | undefined {
  if (key.type === 'Identifier') return `[${key.name}]`;
  const inner = key.type === 'MemberExpression' ? keyName(key.property, key.computed) : undefined;
  return inner && `[${inner}]`;
}

/**
 * Splits the left side of an assignment into a name and an owner. `Till.prototype.add` has the owner `Till`,
 * `exports.parse` has no owner, and `module.exports` itself is named `default`.
 */
function parseAssignmentTarget(target: Node): Binding {
  const names: string[] = [];
  let node = withoutTypes(target);
  for (; node.type === 'MemberExpression'; node = withoutTypes(node.object)) {
    const name = keyName(node.property, node.computed);
    if (name === undefined) break;
    names.push(name);
  }
  if (node.type === 'Identifier') names.push(node.name);
  const [own, ...outer] = names;
  if (own === 'exports' && outer[0] === 'module') return { own: 'default' };
  const owner = outer.find((name) => name !== 'prototype');
  return { own, owner: owner === 'exports' ? undefined : owner };
}
