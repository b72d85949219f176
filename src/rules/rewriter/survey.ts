import type { Class, File, Function as FunctionNode, Node } from '@babel/types';
import { isListedExport, isReExport, leadsReExport } from './commonjs-exports.js';
import { Declarations, unknown } from './declarations.js';
import type { Directive } from './directives.js';
import { placeFunction } from './handovers.js';
import {
  isBareArrow,
  isInitialiser,
  needsBrackets,
  noteArguments,
  noteBlockFunction,
  noteEval,
  says,
  startsStatement,
} from './hazards.js';
import { nameFunction } from './names.js';
import type { CallPoint, FunctionPoint, Surroundings } from './points.js';
import { eachBound, Scope } from './scopes.js';
import { eachChild, endOf, isTypeScript, isTypeWrapper, startOf } from './syntax.js';

/** The places in a file that a rule could select, each list outermost first. */
export interface Survey {
  readonly functions: FunctionPoint[];
  readonly calls: CallPoint[];
  readonly topScope: Scope;
  /** By the node that opens each. That of a function is its body's, within one for its parameters. */
  readonly scopes: Map<Node, Scope>;
  readonly program: File['program'];
}

/** Rewriting nests code several times as deeply, and V8's parser has only so much stack. */
const MAX_DEPTH = 64;

const NONE: readonly Directive[] = [];
const FUNCTION_TYPES = new Set([
  'FunctionDeclaration',
  'FunctionExpression',
  'ArrowFunctionExpression',
  'ObjectMethod',
  'ClassMethod',
  'ClassPrivateMethod',
]);
const CALL_TYPES = new Set([
  'CallExpression',
  'OptionalCallExpression',
  'NewExpression',
  'TaggedTemplateExpression',
]);

/** Walks a file once. `directives` are by the offset of the code below them. */
export function survey({ program }: File, directives: ReadonlyMap<number, readonly Directive[]>): Survey {
  const found: Survey = {
    functions: [],
    calls: [],
    topScope: new Scope(undefined, 'function'),
    scopes: new Map(),
    program,
  };
  const declarations = new Declarations();
  const ancestors: Node[] = [program];
  const unplaced = new Map(directives);
  const path = program.loc?.filename ?? '';
  const isCompilable = program.sourceType === 'module' && (isTypeScript(path) || path.endsWith('.jsx'));
  /** Those above an overload's signature, on their way to its implementation. */
  let overloaded = NONE;

  function take(at: number): readonly Directive[] {
    const own = unplaced.get(at) ?? NONE;
    if (own !== NONE) unplaced.delete(at);
    return own;
  }

  function visit(node: Node, scope: Scope, around: Surroundings, handedDown: readonly Directive[]): void {
    let above = handedDown;
    if (unplaced.size > 0) {
      const own = [...take(startOf(node)), ...(belowDecorators(node, unplaced) ?? []).flatMap(take)];
      if (own.length > 0) above = [...above, ...own];
    }
    if (FUNCTION_TYPES.has(node.type)) {
      visitFunction(
        node as FunctionNode,
        scope,
        around,
        overloaded === NONE ? above : [...overloaded, ...above],
      );
      return;
    }
    const parent = ancestors.at(-1);
    if (node.type === 'Identifier') {
      if (node.name === 'arguments' && around.home) noteArguments(node, parent as Node, around.home);
      return;
    }
    if (node.type === 'Super' && around.home) around.home.usesSuper = true;
    if (node.type === 'CallExpression' && node.callee.type === 'Identifier' && node.callee.name === 'eval')
      noteEval(around);
    if (CALL_TYPES.has(node.type))
      found.calls.push({
        node: node as CallPoint['node'],
        scope,
        within: around.within,
        isReExport: node.type === 'CallExpression' && leadsReExport(node, node.callee, ancestors),
        needsBrackets: needsBrackets(node, ancestors),
      });
    if (above !== NONE && isSignature(node, parent)) overloaded = [...overloaded, ...above];

    const inner = declarations.enter(node, scope, parent);
    if (inner !== scope) found.scopes.set(node, inner);
    let inside = around;
    if (node.type === 'ClassDeclaration' || node.type === 'ClassExpression')
      inside = { ...around, isStrict: true };
    // Its object may answer for our names too.
    if (node.type === 'WithStatement') inside = { ...around, obstacle: 'it is within a with statement' };
    const heir = above === NONE ? undefined : heirOf(node);
    ancestors.push(node);
    // A field's value and a static block have a `super` of their own.
    const ownHome = around.home && isInitialiser(node) ? { ...inside, home: undefined } : inside;
    eachChild(node, (child, key) =>
      visit(
        child,
        inner,
        key === 'value' || key === 'body' ? ownHome : inside,
        child === heir ? above : NONE,
      ),
    );
    ancestors.pop();
  }

  function visitFunction(
    node: FunctionNode,
    scope: Scope,
    around: Surroundings,
    above: readonly Directive[],
  ): void {
    overloaded = NONE;
    const isStrict = around.isStrict || says('use strict', node.body);
    const obstacle =
      around.obstacle ??
      (says('use asm', node.body) ? 'it is asm.js' : undefined) ??
      (around.depth >= MAX_DEPTH ? `it is nested in ${MAX_DEPTH} functions or more` : undefined);
    const isConstructor = node.type === 'ClassMethod' && node.kind === 'constructor';
    const naming = nameFunction(node, ancestors);
    const within = labelsAround(around.within);
    const point: FunctionPoint = {
      ...naming,
      ...placeFunction(node, ancestors, naming, within),
      within,
      node,
      directives: above,
      isStrict,
      isDerivedConstructor: isConstructor && Boolean((ancestors.at(-2) as Class).superClass),
      redeclared: [],
      argumentsUses: [],
      usesSuper: false,
      obstacle,
      mustStartWithName: isBareArrow(node) && (startsStatement(node, ancestors) || isListedExport(ancestors)),
      mayPrecedeHelpers: isCompilable && node.type === 'FunctionDeclaration' && scope === found.topScope,
      lacksArguments: isConstructor && isTypeScript(path) && ancestors.some(isInitialiser),
    };
    if (!isReExport(node, ancestors)) found.functions.push(point);

    const head = new Scope(scope, 'function');
    const body = new Scope(head, 'function');
    found.scopes.set(node, body);
    if (node.type === 'FunctionExpression') unknown(node.id, head);
    // Outside strict mode, a function in a block is a variable of the enclosing function too.
    if (node.type === 'FunctionDeclaration')
      unknown(node.id, around.isStrict ? scope : unknown(node.id, scope).hoisting);
    if (node.type === 'FunctionDeclaration' && !around.isStrict && scope.kind === 'block')
      noteBlockFunction(node.id?.name, around.within);
    for (const parameter of node.params) unknown(parameter, head);

    const inside = {
      isStrict,
      within: point,
      home: node.type === 'ArrowFunctionExpression' ? around.home : point,
      depth: around.depth + 1,
      obstacle,
    };
    ancestors.push(node);
    eachChild(node, (child, key) => {
      if (key === 'key' || key === 'decorators') visit(child, scope, around, NONE);
      else if (key === 'params') visit(child, head, inside, NONE);
      else if (child.type === 'BlockStatement') {
        ancestors.push(child);
        for (const statement of child.body) visit(statement, body, inside, NONE);
        ancestors.pop();
      } else if (key === 'body') visit(child, body, inside, NONE);
    });
    ancestors.pop();

    const names = new Set(['arguments']);
    for (const parameter of node.params) eachBound(parameter, (name) => names.add(name));
    point.redeclared = [...names].filter((name) => body.own(name));
  }

  const top = { isStrict: program.sourceType === 'module' || says('use strict', program), depth: 0 };
  for (const statement of program.body) visit(statement, found.topScope, top, NONE);
  declarations.finish();
  return found;
}

export const labelsAround = (point: FunctionPoint | undefined): string[] =>
  point ? [point.label, ...point.within] : [];

function isSignature(node: Node, parent: Node | undefined): boolean {
  if (node.type === 'TSDeclareMethod') return !node.abstract;
  return node.type === 'TSDeclareFunction' && !node.declare && parent?.type !== 'TSModuleBlock';
}

/** The offsets of directives that stand among a member's decorators, or between those and its name. */
function belowDecorators(node: Node, unplaced: ReadonlyMap<number, unknown>): number[] | undefined {
  const decorators = 'decorators' in node ? (node.decorators ?? []) : [];
  const last = decorators.at(-1);
  if (!last || !('key' in node)) return undefined;
  const starts = decorators.map(startOf);
  for (let at = endOf(last); at <= startOf(node.key); at++) starts.push(at);
  return starts.filter((at) => unplaced.has(at));
}

/** The child that a directive above this node is meant for. */
function heirOf(node: Node): Node | null | undefined {
  switch (node.type) {
    case 'ExportNamedDeclaration':
    case 'ExportDefaultDeclaration':
      return node.declaration;
    case 'VariableDeclaration':
      return node.declarations[0];
    case 'VariableDeclarator':
      return node.init;
    case 'ObjectProperty':
    case 'ClassProperty':
    case 'ClassPrivateProperty':
      return node.value;
    case 'ExpressionStatement':
      return node.expression;
    case 'AssignmentExpression':
      return node.right;
    case 'ReturnStatement':
      return node.argument;
    default:
      return isTypeWrapper(node) ? node.expression : undefined;
  }
}
