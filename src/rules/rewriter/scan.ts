// Walks a file's syntax tree and lists the functions and calls that could be traced, with the details needed
// to rewrite them safely. It also attaches each directive (a comment such as `//otel:span`) to the function
// below it.
import type { Class, File, Function as FunctionNode, Node } from '@babel/types';
import { describeContext } from './callback-arguments.js';
import { isListedExport, isReExport, startsReExport } from './commonjs-exports.js';
import { Declarations, declareOpaque } from './declarations.js';
import type { Directive } from './directives.js';
import {
  hasPrologueDirective,
  isBareArrow,
  isInitialiser,
  needsBrackets,
  recordArgumentsUse,
  recordBlockFunction,
  recordEval,
  startsStatement,
} from './hazards.js';
import { nameFunction } from './names.js';
import type { CallPoint, FunctionPoint, LexicalContext } from './points.js';
import { forEachBoundName, Scope } from './scopes.js';
import { eachChild, getEnd, getStart, isTypeScript, isTypeWrapper } from './syntax.js';

/** The functions and calls of a file. In each list, a node precedes those nested in it. */
export interface FileScan {
  readonly functions: FunctionPoint[];
  readonly calls: CallPoint[];
  readonly topScope: Scope;
  /**
   * Maps each node that opens a scope to that scope. A function opens two scopes, one for its parameters and
   * one inside it for its body, and maps to the scope of the body.
   */
  readonly scopes: Map<Node, Scope>;
  readonly program: File['program'];
}

/**
 * Functions nested deeper than this are not traced. Tracing adds several levels of nesting to each function,
 * which could overflow the stack of V8's parser.
 */
const MAX_DEPTH = 64;

const NO_DIRECTIVES: readonly Directive[] = [];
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

/** Scans a file in one pass. `directives` is keyed by the offset of the code that follows each directive. */
export function scanFile({ program }: File, directives: ReadonlyMap<number, readonly Directive[]>): FileScan {
  const scan: FileScan = {
    functions: [],
    calls: [],
    topScope: new Scope(undefined, 'function'),
    scopes: new Map(),
    program,
  };
  const declarations = new Declarations();
  const ancestors: Node[] = [program];
  const unattached = new Map(directives);
  const path = program.loc?.filename ?? '';
  const mayBeCompiled = program.sourceType === 'module' && (isTypeScript(path) || path.endsWith('.jsx'));
  /** The directives above TypeScript overload signatures. They apply to the implementation that follows. */
  let overloadDirectives = NO_DIRECTIVES;

  function takeDirectives(offset: number): readonly Directive[] {
    const own = unattached.get(offset) ?? NO_DIRECTIVES;
    if (own !== NO_DIRECTIVES) unattached.delete(offset);
    return own;
  }

  /**
   * `inherited` are the directives that an ancestor passes down. A directive above `const f = () => {}` is
   * passed from the declaration to the arrow.
   */
  function visit(node: Node, scope: Scope, context: LexicalContext, inherited: readonly Directive[]): void {
    let nodeDirectives = inherited;
    if (unattached.size > 0) {
      const own = [
        ...takeDirectives(getStart(node)),
        ...(findDirectivesAmongDecorators(node, unattached) ?? []).flatMap(takeDirectives),
      ];
      if (own.length > 0) nodeDirectives = [...nodeDirectives, ...own];
    }
    if (FUNCTION_TYPES.has(node.type)) {
      visitFunction(
        node as FunctionNode,
        scope,
        context,
        overloadDirectives === NO_DIRECTIVES ? nodeDirectives : [...overloadDirectives, ...nodeDirectives],
      );
      return;
    }
    const parent = ancestors.at(-1);
    if (node.type === 'Identifier') {
      if (node.name === 'arguments' && context.nonArrowFunction) {
        recordArgumentsUse(node, parent as Node, context.nonArrowFunction);
      }
      return;
    }
    if (node.type === 'Super' && context.nonArrowFunction) context.nonArrowFunction.usesSuper = true;
    if (node.type === 'CallExpression' && node.callee.type === 'Identifier' && node.callee.name === 'eval') {
      recordEval(context);
    }
    if (CALL_TYPES.has(node.type)) {
      scan.calls.push({
        node: node as CallPoint['node'],
        scope,
        within: context.within,
        isReExport: node.type === 'CallExpression' && startsReExport(node, node.callee, ancestors),
        needsBrackets: needsBrackets(node, ancestors),
      });
    }
    if (nodeDirectives !== NO_DIRECTIVES && isOverloadSignature(node, parent)) {
      overloadDirectives = [...overloadDirectives, ...nodeDirectives];
    }

    const inner = declarations.enter(node, scope, parent);
    if (inner !== scope) scan.scopes.set(node, inner);
    let inside = context;
    if (node.type === 'ClassDeclaration' || node.type === 'ClassExpression') {
      inside = { ...context, isStrict: true };
    }
    // A function inside `with (object)` is not traced, because the variables that tracing code uses could
    // resolve to properties of the object.
    if (node.type === 'WithStatement') inside = { ...context, obstacle: 'it is within a with statement' };
    const directiveTarget = nodeDirectives === NO_DIRECTIVES ? undefined : getDirectiveTarget(node);
    ancestors.push(node);
    // In a class field's initialiser or a static block, `super` belongs to the class. It must not be recorded
    // as a use of `super` by the function that encloses the class.
    const initialiserContext =
      context.nonArrowFunction && isInitialiser(node) ? { ...inside, nonArrowFunction: undefined } : inside;
    eachChild(node, (child, key) =>
      visit(
        child,
        inner,
        key === 'value' || key === 'body' ? initialiserContext : inside,
        child === directiveTarget ? nodeDirectives : NO_DIRECTIVES,
      ),
    );
    ancestors.pop();
  }

  function visitFunction(
    node: FunctionNode,
    scope: Scope,
    context: LexicalContext,
    nodeDirectives: readonly Directive[],
  ): void {
    overloadDirectives = NO_DIRECTIVES;
    const isStrict = context.isStrict || hasPrologueDirective('use strict', node.body);
    let { obstacle } = context;
    if (hasPrologueDirective('use asm', node.body)) obstacle ??= 'it is asm.js';
    if (context.depth >= MAX_DEPTH) obstacle ??= `it is nested in ${MAX_DEPTH} functions or more`;
    const isConstructor = node.type === 'ClassMethod' && node.kind === 'constructor';
    const naming = nameFunction(node, ancestors);
    const within = getEnclosingLabels(context.within);
    const point: FunctionPoint = {
      ...naming,
      ...describeContext(node, ancestors, naming, within),
      within,
      node,
      directives: nodeDirectives,
      isStrict,
      isDerivedConstructor: isConstructor && Boolean((ancestors.at(-2) as Class).superClass),
      redeclared: [],
      argumentsUses: [],
      usesSuper: false,
      obstacle,
      mustStartWithName: isBareArrow(node) && (startsStatement(node, ancestors) || isListedExport(ancestors)),
      mayPrecedeHelpers: mayBeCompiled && node.type === 'FunctionDeclaration' && scope === scan.topScope,
      lacksArguments: isConstructor && isTypeScript(path) && ancestors.some(isInitialiser),
    };
    if (!isReExport(node, ancestors)) scan.functions.push(point);

    const parameterScope = new Scope(scope, 'function');
    const body = new Scope(parameterScope, 'function');
    scan.scopes.set(node, body);
    if (node.type === 'FunctionExpression') declareOpaque(node.id, parameterScope);
    if (node.type === 'FunctionDeclaration') {
      declareOpaque(node.id, scope);
      // Outside strict mode, a function declared in a block is also a variable of the enclosing function.
      if (!context.isStrict) declareOpaque(node.id, scope.varScope);
      if (!context.isStrict && scope.kind === 'block') recordBlockFunction(node.id?.name, context.within);
    }
    for (const parameter of node.params) declareOpaque(parameter, parameterScope);

    const inside = {
      isStrict,
      within: point,
      nonArrowFunction: node.type === 'ArrowFunctionExpression' ? context.nonArrowFunction : point,
      depth: context.depth + 1,
      obstacle,
    };
    ancestors.push(node);
    eachChild(node, (child, key) => {
      if (key === 'key' || key === 'decorators') {
        visit(child, scope, context, NO_DIRECTIVES);
      } else if (key === 'params') {
        visit(child, parameterScope, inside, NO_DIRECTIVES);
      } else if (child.type === 'BlockStatement') {
        ancestors.push(child);
        for (const statement of child.body) visit(statement, body, inside, NO_DIRECTIVES);
        ancestors.pop();
      } else if (key === 'body') {
        visit(child, body, inside, NO_DIRECTIVES);
      }
    });
    ancestors.pop();

    const names = new Set(['arguments']);
    for (const parameter of node.params) forEachBoundName(parameter, (name) => names.add(name));
    point.redeclared = [...names].filter((name) => body.own(name));
  }

  const top = {
    isStrict: program.sourceType === 'module' || hasPrologueDirective('use strict', program),
    depth: 0,
  };
  for (const statement of program.body) visit(statement, scan.topScope, top, NO_DIRECTIVES);
  declarations.finish();
  return scan;
}

/**
 * Returns the labels (descriptive names) of a function and of the functions that enclose it, innermost first.
 */
export const getEnclosingLabels = (point: FunctionPoint | undefined): string[] =>
  point ? [point.label, ...point.within] : [];

function isOverloadSignature(node: Node, parent: Node | undefined): boolean {
  if (node.type === 'TSDeclareMethod') return !node.abstract;
  return node.type === 'TSDeclareFunction' && !node.declare && parent?.type !== 'TSModuleBlock';
}

/**
 * Returns the offsets of directives among a class member's decorators, or between the decorators and its
 * name.
 */
function findDirectivesAmongDecorators(
  node: Node,
  unattached: ReadonlyMap<number, unknown>,
): number[] | undefined {
  const decorators = 'decorators' in node ? (node.decorators ?? []) : [];
  const last = decorators.at(-1);
  if (!last || !('key' in node)) return undefined;
  const starts = decorators.map(getStart);
  for (let offset = getEnd(last); offset <= getStart(node.key); offset++) starts.push(offset);
  return starts.filter((offset) => unattached.has(offset));
}

/** Returns the child to which a directive above `node` applies. */
function getDirectiveTarget(node: Node): Node | null | undefined {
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
