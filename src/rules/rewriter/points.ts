// A point is a function or a call that a tracing rule can select. These types hold what `scan.ts` records
// about each, so that `injection.ts` can insert tracing code without changing the program's behaviour. A
// function is traced by moving its body into an inner function.
import type {
  CallExpression,
  Function as FunctionNode,
  NewExpression,
  OptionalCallExpression,
  TaggedTemplateExpression,
} from '@babel/types';
import type { FunctionFacts } from '../facts.js';
import type { Directive } from './directives.js';
import type { Scope } from './scopes.js';

export interface FunctionPoint extends FunctionFacts {
  readonly node: FunctionNode;
  /** The comments such as `//otel:span` above the function. */
  directives: readonly Directive[];
  /**
   * The function before compilation, if the compiler removed `directives` and they were found through the
   * source map.
   */
  original?: FunctionFacts;
  readonly isStrict: boolean;
  readonly isDerivedConstructor: boolean;
  /**
   * The parameters that the body declares again, as in `function f(a) { var a; }`, and `arguments` if the
   * body declares a variable of that name. Such a declaration would shadow the parameter in the inner
   * function.
   */
  redeclared: readonly string[];
  /** The offsets at which the body refers to `arguments`. `isShorthand` is true for `{ arguments }`. */
  readonly argumentsUses: { readonly offset: number; readonly isShorthand: boolean }[];
  usesSuper: boolean;
  /** The reason, found during the scan, why the body cannot be moved into an inner function. */
  obstacle: string | undefined;
  /**
   * The function is an arrow such as `x => y`, and its replacement must also start with an identifier. At the
   * start of a statement, a `(` could continue the previous line. In `module.exports = { … }`, it would hide
   * the export from Node.
   */
  readonly mustStartWithName: boolean;
  /**
   * The function is hoisted, in a module that tsx may compile after it is rewritten. In an import cycle it
   * can then be called before the helpers that tsx adds are initialised, so the generated code must not need
   * them.
   */
  readonly mayPrecedeHelpers: boolean;
  /**
   * The generated code must not use `arguments`. The type stripping of Node 22 and 24 rejects it in a
   * constructor that is nested in a class field or static block.
   */
  readonly lacksArguments: boolean;
}

export interface CallPoint {
  readonly node: CallExpression | OptionalCallExpression | NewExpression | TaggedTemplateExpression;
  readonly scope: Scope;
  /** The innermost enclosing function. */
  readonly within: FunctionPoint | undefined;
  /** Node detects a CommonJS re-export from the text of this call, so the call must not be changed. */
  readonly isReExport: boolean;
  /** The rewritten call must be parenthesised to be valid in its position, as in a decorator. */
  readonly needsBrackets: boolean;
}

/** What the scan knows about the code that encloses a node. */
export interface LexicalContext {
  readonly isStrict: boolean;
  /** The innermost enclosing function. */
  readonly within?: FunctionPoint;
  /**
   * The function that binds `arguments` and `super` here, which is the innermost one that is not an arrow.
   */
  readonly nonArrowFunction?: FunctionPoint | undefined;
  /** The number of enclosing functions. */
  readonly depth: number;
  /** A reason why no function in this context can be rewritten. */
  readonly obstacle?: string | undefined;
}
