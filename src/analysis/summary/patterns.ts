// Translates assignments into "constraints", the input of the points-to analysis, which finds the values that
// each variable may hold. A constraint is one simple step, such as a copy or a property write. For example,
// `const { a } = b` becomes a read of the property `a` and a copy into the variable `a`.
//
// A `Slot` is a number that identifies a variable or a temporary value. `NONE` stands for an untracked value.
import type { Node } from '@babel/types';
import { keyName, withoutTypes } from '../../rules/rewriter/syntax.js';
import type { UnitBuilder } from './builder.js';
import { type Key, NONE, type Slot, THIS, WILDCARD } from './format.js';
import { applyType } from './types.js';
import { visit } from './visitor.js';

export function visitKey(builder: UnitBuilder, key: Node, computed: boolean | undefined): Key {
  const name = keyName(key, computed);
  if (name !== undefined) return name;
  const slot = visit(builder, key);
  return slot === NONE ? builder.stringConstant(WILDCARD) : slot;
}

export function visitThis(builder: UnitBuilder): Slot {
  if (builder.staticThis) return builder.access(builder.staticThis);
  builder.thisOwner.unit.usesThis = true;
  return builder.access([builder.thisOwner, THIS]);
}

/**
 * Assigns `source` to `pattern`. Call this even if `source` is `NONE`, because the pattern's default values
 * and computed keys may contain calls.
 */
export function assign(builder: UnitBuilder, pattern: Node | null, source: Slot): void {
  const target = pattern && withoutTypes(pattern);
  if (!target) return;
  const type = 'typeAnnotation' in target ? target.typeAnnotation : undefined;
  const value = type && target.type !== 'Identifier' ? applyType(builder, source, type) : source;
  switch (target.type) {
    case 'Identifier': {
      const variable = builder.variable(target.name);
      builder.copy(variable, value);
      if (type) applyType(builder, variable, type, true);
      break;
    }
    case 'MemberExpression': {
      const key = visitKey(builder, target.property, target.computed);
      const isOnThis = target.object.type === 'ThisExpression' || target.object.type === 'Super';
      if (isOnThis && typeof key === 'string') builder.thisOwner.unit.fields?.push(key);
      // `super.name = value` calls the inherited setter, if there is one.
      if (target.object.type === 'Super' && builder.homeObject && typeof key === 'string') {
        builder.emit({
          op: 'call',
          to: NONE,
          callee: builder.evaluateIntrinsic('prototype', target, builder.access(builder.homeObject)),
          key: `set ${key}`,
          self: visitThis(builder),
          args: [value],
          flags: 0,
          line: 0,
        });
      }
      builder.store(isOnThis ? visitThis(builder) : visit(builder, target.object), key, value);
      break;
    }
    case 'AssignmentPattern':
      assign(builder, target.left, builder.join(value, visit(builder, target.right)));
      break;
    case 'ObjectPattern':
      for (const property of target.properties) {
        if (property.type === 'RestElement') {
          assign(builder, property.argument, value);
        } else {
          assign(
            builder,
            property.value,
            builder.load(value, visitKey(builder, property.key, property.computed)),
          );
        }
      }
      break;
    case 'ArrayPattern': {
      // The value may be any iterable, so first convert it to an array, as `[...value]` does.
      const list =
        value === NONE ? NONE : builder.evaluateIntrinsic('rest', target, value, builder.stringConstant('0'));
      for (const [index, element] of target.elements.entries()) {
        if (element?.type !== 'RestElement') {
          assign(builder, element, element ? builder.load(list, String(index)) : NONE);
        } else {
          assign(
            builder,
            element.argument,
            builder.evaluateIntrinsic('rest', target, value, builder.stringConstant(String(index))),
          );
        }
      }
      break;
    }
    case 'VariableDeclaration':
      assign(builder, target.declarations[0]?.id ?? null, value);
      break;
    case 'TSParameterProperty':
      assign(builder, target.parameter, value);
      break;
  }
}
