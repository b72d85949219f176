import type { Node } from '@babel/types';
import type { Imported } from '../targets.js';
import type { Scope } from './scopes.js';
import { keyName, withoutTypes } from './syntax.js';

/** The longest chain of aliases (`const b = a`) that is followed. The limit also stops a cycle of aliases. */
const MAX_ALIASES = 20;
/** The helpers that compilers wrap around `require` when they convert an `import` to CommonJS. */
const INTEROP_HELPER =
  /^_*(toESM|importStar|importDefault|interopRequireDefault|interopRequireWildcard|interop_require_\w+)$/;

/**
 * Returns the module and the export that an expression refers to, such as `fs` and `['readFile']` for
 * `require('fs').readFile`. Returns undefined if the expression is not known to be an import. A variable is
 * resolved to its value only if it is assigned exactly once.
 */
export function resolveImport(expression: Node, scope: Scope, aliases = 0): Imported | undefined {
  const node = withoutTypes(expression);
  switch (node.type) {
    case 'Identifier': {
      const [origin, ...others] = scope.find(node.name) ?? [undefined];
      if (!origin || others.length > 0 || aliases > MAX_ALIASES) return undefined;
      if ('module' in origin) return origin;
      return appendPath(resolveImport(origin.expression, origin.scope, aliases + 1), origin.path);
    }
    case 'MemberExpression':
    case 'OptionalMemberExpression': {
      const key = node.property.type === 'PrivateName' ? undefined : keyName(node.property, node.computed);
      return key === undefined ? undefined : appendPath(resolveImport(node.object, scope, aliases), [key]);
    }
    case 'AwaitExpression':
      return node.argument.type === 'ImportExpression' ? parseSpecifier(node.argument.source) : undefined;
    case 'CallExpression': {
      const [first] = node.arguments;
      if (!first) return undefined;
      if (isRequire(node.callee, scope, aliases)) return parseSpecifier(first);
      const helper = node.callee.type === 'MemberExpression' ? node.callee.property : node.callee;
      return helper.type === 'Identifier' && INTEROP_HELPER.test(helper.name)
        ? resolveImport(first, scope, aliases)
        : undefined;
    }
    default:
      return undefined;
  }
}

function appendPath(imported: Imported | undefined, path: readonly string[]): Imported | undefined {
  return imported && { module: imported.module, path: [...imported.path, ...path] };
}

function parseSpecifier(specifier: Node): Imported | undefined {
  if (specifier.type === 'StringLiteral') return { module: specifier.value, path: [] };
  const isPlain = specifier.type === 'TemplateLiteral' && specifier.expressions.length === 0;
  return isPlain ? { module: specifier.quasis[0]?.value.cooked ?? '', path: [] } : undefined;
}

/** Whether a callee is Node's own `require`, or a function that `createRequire` returned. */
function isRequire(callee: Node, scope: Scope, aliases: number): boolean {
  if (callee.type !== 'Identifier' || aliases > MAX_ALIASES) return false;
  const writes = scope.find(callee.name);
  if (!writes) return callee.name === 'require';
  const [origin] = writes;
  if (writes.length !== 1 || !origin || 'module' in origin || origin.expression.type !== 'CallExpression') {
    return false;
  }
  const factory = resolveImport(origin.expression.callee, origin.scope, aliases + 1);
  return /^(node:)?module$/.test(factory?.module ?? '') && factory?.path.at(-1) === 'createRequire';
}
