// Reads pm2's ecosystem files. A JavaScript ecosystem file can have side effects, so it is never run. It is
// parsed, and its object literals are evaluated approximately.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from '@babel/parser';
import type { Node } from '@babel/types';
import { parse as parseYaml } from 'yaml';
import { describeError } from '../../base/diag.js';

export type EcosystemApp = Record<string, unknown>;

/**
 * The value of an expression that cannot be evaluated. It looks like an absolute path on purpose:
 * `probewright doctor` warns if an app preloads the agent by a relative path, and an unknown value must not
 * trigger that warning.
 */
const UNKNOWN_VALUE = '/…';

const ECOSYSTEM_FILES = ['ecosystem', 'pm2'].flatMap((name) =>
  [
    'config.js',
    'config.cjs',
    'config.mjs',
    'config.json',
    'config.yml',
    'config.yaml',
    'json',
    'yml',
    'yaml',
  ].map((extension) => `${name}.${extension}`),
);

export function readEcosystemFiles(
  folder: string,
): { file: string; apps: EcosystemApp[]; mistake?: string }[] {
  return ECOSYSTEM_FILES.filter((file) => existsSync(join(folder, file))).map((file) => {
    try {
      const text = readFileSync(join(folder, file), 'utf8');
      // pm2 evaluates JSON files as JavaScript, which allows comments, so parse them as JavaScript too.
      const values = /\.ya?ml$/.test(file)
        ? [parseYaml(text, { merge: true, logLevel: 'error' })]
        : evaluateAppObjects(file.endsWith('.json') ? `(${text}\n)` : text);
      return { file, apps: values.flatMap(extractApps) };
    } catch (error) {
      return { file, apps: [], mistake: describeError(error).split('\n')[0] as string };
    }
  });
}

function extractApps(value: unknown): EcosystemApp[] {
  if (Array.isArray(value)) return value.flatMap(extractApps);
  const object: EcosystemApp = Object(value);
  if ('script' in object) return [object];
  return object.apps ? extractApps(object.apps) : [];
}

function collectNodes(node: unknown): Node[] {
  if (typeof node !== 'object' || node === null) return [];
  const descendants = Object.values(node).flatMap(collectNodes);
  return 'type' in node ? [node as Node, ...descendants] : descendants;
}

/**
 * Evaluates every object literal that has a `script` key, which is what marks an app in pm2. The whole file
 * is searched, not just its export, because a helper function may create the apps.
 */
function evaluateAppObjects(source: string): unknown[] {
  const options = {
    sourceType: 'unambiguous',
    allowReturnOutsideFunction: true,
    attachComment: false,
  } as const;
  const nodes = collectNodes(parse(source, options).program);
  const variables = new Map(
    nodes.flatMap((node) =>
      node.type === 'VariableDeclarator' && node.id.type === 'Identifier'
        ? [[node.id.name, node.init] as const]
        : [],
    ),
  );
  const spreadNodes = new Set<unknown>();

  /** `ancestors` holds the nodes under evaluation, to stop at a variable that refers to itself. */
  function evaluate(node: Node | null | undefined, ancestors: readonly Node[]): unknown {
    if (!node || ancestors.includes(node)) return UNKNOWN_VALUE;
    const evaluateChild = (child: Node | null | undefined) => evaluate(child, [...ancestors, node]);
    switch (node.type) {
      case 'StringLiteral':
      case 'NumericLiteral':
      case 'BooleanLiteral':
        return node.value;
      case 'Identifier':
        return evaluateChild(variables.get(node.name));
      case 'TemplateLiteral':
        return node.quasis
          .map(
            ({ value, tail }, index) =>
              `${value.cooked}${tail ? '' : evaluateChild(node.expressions[index])}`,
          )
          .join('');
      case 'BinaryExpression':
        return `${evaluateChild(node.left)}${evaluateChild(node.right)}`;
      case 'LogicalExpression':
        return evaluateChild(node.right);
      case 'SpreadElement': {
        const { argument } = node;
        spreadNodes.add(argument.type === 'Identifier' ? variables.get(argument.name) : argument);
        return evaluateChild(argument);
      }
      case 'ArrayExpression':
        return node.elements.flatMap(evaluateChild);
      case 'ObjectExpression':
        return Object.fromEntries(
          node.properties.flatMap((property) => {
            if (property.type === 'ObjectMethod') return [];
            if (property.type === 'ObjectProperty') {
              return [
                [
                  property.key.type === 'Identifier' ? property.key.name : evaluateChild(property.key),
                  evaluateChild(property.value),
                ],
              ];
            }
            const spreadValue = evaluateChild(property);
            return typeof spreadValue === 'object' ? Object.entries(spreadValue as object) : [];
          }),
        );
      // In an ecosystem file, a call nearly always builds an absolute path, as `require.resolve` and
      // `path.join` do. So treat the arguments as path segments under an unknown folder.
      case 'CallExpression':
        return [UNKNOWN_VALUE, ...node.arguments.map(evaluateChild)].join('/');
      default:
        return UNKNOWN_VALUE;
    }
  }

  const objects = nodes
    .filter(({ type }) => type === 'ObjectExpression')
    .map((node) => [node, evaluate(node, [])]);
  // An object that is spread into another holds shared settings, and is not an app of its own.
  return objects.flatMap(([node, value]) =>
    !spreadNodes.has(node) && 'script' in Object(value) ? [value] : [],
  );
}
