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
   * Describes the function as written in the original source. Set only if a compiler removed the function's
   * directive comments, and they were recovered through the source map.
   */
  original?: FunctionFacts;
  readonly isStrict: boolean;
  readonly isDerivedConstructor: boolean;
  /**
   * The parameters that the body declares again, such as `a` in `function f(a) { var a; }`. Once the body is
   * moved into an inner function, that `var a` would no longer start with the parameter's value. The list
   * also includes `arguments` if the body declares a variable of that name.
   */
  redeclared: readonly string[];
  /** The offsets at which the body refers to `arguments`. `isShorthand` is true for `{ arguments }`. */
  readonly argumentsUses: { readonly offset: number; readonly isShorthand: boolean }[];
  usesSuper: boolean;
  /** The reason, found during the scan, why the body cannot be moved into an inner function. */
  obstacle: string | undefined;
  /**
   * Whether the function is an arrow such as `x => y` that must not be rewritten to start with `(`. At the
   * start of a statement, the `(` could be parsed as a call that continues the previous line. In
   * `module.exports = { f: x => y }`, the `(` would stop Node from detecting `f` as a named export.
   */
  readonly mustStartWithName: boolean;
  /**
   * Whether the function may run before tsx's helpers are initialised. The tsx loader adds helpers such as
   * `__name` to each module that it compiles. In an import cycle, a top-level function declaration can be
   * called before its module has run, so the tracing code inserted into it must not depend on those helpers.
   */
  readonly mayPrecedeHelpers: boolean;
  /**
   * Whether the function is a TypeScript constructor nested in a class field or static block. The type
   * stripping of Node 22 and 24 rejects `arguments` there, so the inserted tracing code must not use it.
   */
  readonly lacksArguments: boolean;
}

export interface CallPoint {
  readonly node: CallExpression | OptionalCallExpression | NewExpression | TaggedTemplateExpression;
  readonly scope: Scope;
  /** The innermost enclosing function. */
  readonly within: FunctionPoint | undefined;
  /**
   * Whether Node reads this call as a CommonJS re-export, as it does the outer call in
   * `module.exports = require('a')()`. Node detects re-exports from the source text, so the call must not be
   * changed.
   */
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
