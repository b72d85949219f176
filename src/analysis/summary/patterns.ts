// What values are assigned to: variables, properties, and patterns that take them apart.
import type { Node } from '@babel/types';
import { keyName, withoutTypes } from '../../rules/rewriter/syntax.js';
import type { Builder } from './builder.js';
import { type Key, NONE, type Slot, THIS, WILD } from './format.js';
import { applyType } from './types.js';
import { visit } from './visitor.js';

export function keyOf(out: Builder, key: Node, computed: boolean | undefined): Key {
  const name = keyName(key, computed);
  if (name !== undefined) return name;
  const slot = visit(out, key);
  return slot === NONE ? out.text(WILD) : slot;
}

export function thisOf(out: Builder): Slot {
  if (out.thisInstead) return out.reach(out.thisInstead);
  out.thisOwner.unit.usesThis = true;
  return out.reach([out.thisOwner, THIS]);
}

/** `value` may be `NONE`, as defaults and keys still have to be visited. */
export function assign(out: Builder, pattern: Node | null, given: Slot): void {
  const target = pattern && withoutTypes(pattern);
  if (!target) return;
  const type = 'typeAnnotation' in target ? target.typeAnnotation : undefined;
  const value = type && target.type !== 'Identifier' ? applyType(out, given, type) : given;
  switch (target.type) {
    case 'Identifier': {
      const variable = out.variable(target.name);
      out.copy(variable, value);
      if (type) applyType(out, variable, type, true);
      break;
    }
    case 'MemberExpression': {
      const key = keyOf(out, target.property, target.computed);
      const isOwn = target.object.type === 'ThisExpression' || target.object.type === 'Super';
      if (isOwn && typeof key === 'string') out.thisOwner.unit.fields?.push(key);
      if (target.object.type === 'Super' && out.home && typeof key === 'string')
        out.emit({
          op: 'call',
          to: NONE,
          callee: out.get('prototype', target, out.reach(out.home)),
          key: `set ${key}`,
          self: thisOf(out),
          args: [value],
          flags: 0,
          line: 0,
        });
      out.store(isOwn ? thisOf(out) : visit(out, target.object), key, value);
      break;
    }
    case 'AssignmentPattern':
      assign(out, target.left, out.join(value, visit(out, target.right)));
      break;
    case 'ObjectPattern':
      for (const property of target.properties) {
        if (property.type === 'RestElement') assign(out, property.argument, value);
        else assign(out, property.value, out.load(value, keyOf(out, property.key, property.computed)));
      }
      break;
    case 'ArrayPattern': {
      const list = value === NONE ? NONE : out.get('rest', target, value, out.text('0'));
      for (const [index, element] of target.elements.entries()) {
        if (element?.type !== 'RestElement')
          assign(out, element, element ? out.load(list, String(index)) : NONE);
        else assign(out, element.argument, out.get('rest', target, value, out.text(String(index))));
      }
      break;
    }
    case 'VariableDeclaration':
      assign(out, target.declarations[0]?.id ?? null, value);
      break;
    case 'TSParameterProperty':
      assign(out, target.parameter, value);
      break;
  }
}
