import type { Node } from '@babel/types';
import type { Imported } from '../targets.js';
import type { Scope } from './scopes.js';
import { keyName, withoutTypes } from './syntax.js';

const MAX_ALIASES = 20;
// What compilers put around a `require` that stands for an import.
const INTEROP =
  /^_*(toESM|importStar|importDefault|interopRequireDefault|interopRequireWildcard|interop_require_\w+)$/;

/** What an expression is known to be, if that is an import. A variable counts if it is given one value only. */
export function importedAs(expression: Node, scope: Scope, aliases = 0): Imported | undefined {
  const node = withoutTypes(expression);
  switch (node.type) {
    case 'Identifier': {
      const [origin, ...others] = scope.find(node.name) ?? [undefined];
      if (!origin || others.length > 0 || aliases > MAX_ALIASES) return undefined;
      if ('module' in origin) return origin;
      return within(importedAs(origin.expression, origin.scope, aliases + 1), origin.path);
    }
    case 'MemberExpression':
    case 'OptionalMemberExpression': {
      const key = node.property.type === 'PrivateName' ? undefined : keyName(node.property, node.computed);
      return key === undefined ? undefined : within(importedAs(node.object, scope, aliases), [key]);
    }
    case 'AwaitExpression':
      return node.argument.type === 'ImportExpression' ? moduleNamed(node.argument.source) : undefined;
    case 'CallExpression': {
      const [first] = node.arguments;
      if (!first) return undefined;
      if (isRequire(node.callee, scope, aliases)) return moduleNamed(first);
      const helper = node.callee.type === 'MemberExpression' ? node.callee.property : node.callee;
      return helper.type === 'Identifier' && INTEROP.test(helper.name)
        ? importedAs(first, scope, aliases)
        : undefined;
    }
    default:
      return undefined;
  }
}

function within(imported: Imported | undefined, path: readonly string[]): Imported | undefined {
  return imported && { module: imported.module, path: [...imported.path, ...path] };
}

function moduleNamed(specifier: Node): Imported | undefined {
  if (specifier.type === 'StringLiteral') return { module: specifier.value, path: [] };
  const isPlain = specifier.type === 'TemplateLiteral' && specifier.expressions.length === 0;
  return isPlain ? { module: specifier.quasis[0]?.value.cooked ?? '', path: [] } : undefined;
}

/** Node's own `require`, or one from `createRequire`. */
function isRequire(callee: Node, scope: Scope, aliases: number): boolean {
  if (callee.type !== 'Identifier' || aliases > MAX_ALIASES) return false;
  const writes = scope.find(callee.name);
  if (!writes) return callee.name === 'require';
  const [origin] = writes;
  if (writes.length !== 1 || !origin || 'module' in origin || origin.expression.type !== 'CallExpression')
    return false;
  const maker = importedAs(origin.expression.callee, origin.scope, aliases + 1);
  return /^(node:)?module$/.test(maker?.module ?? '') && maker?.path.at(-1) === 'createRequire';
}
