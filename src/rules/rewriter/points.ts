// A point is a function or a call that a pointcut can select. These types hold what the scan records about
// each.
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
  directives: readonly Directive[];
  /** The function in the original source, if `directives` were restored from there. */
  original?: FunctionFacts;
  readonly isStrict: boolean;
  readonly isDerivedConstructor: boolean;
  /**
   * The parameters that the body redeclares, and `arguments` if the body declares a variable of that name.
   */
  redeclared: readonly string[];
  /** The offsets at which the body refers to `arguments`. A shorthand is the property in `{ arguments }`. */
  readonly argumentsUses: { readonly at: number; readonly isShorthand: boolean }[];
  usesSuper: boolean;
  /** The reason, found during the scan, why the body cannot be moved into an inner function. */
  obstacle: string | undefined;
  /**
   * The function is an arrow such as `x => y`, in a position where a leading `(` would be parsed differently.
   */
  readonly mustStartWithName: boolean;
  /**
   * An import cycle may call the function before its module has initialised the helpers that a compiler adds.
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
  /**
   * The rewritten call must be parenthesised, because the grammar allows no further call in this position.
   */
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
  readonly home?: FunctionPoint | undefined;
  /** The number of enclosing functions. */
  readonly depth: number;
  /** A reason why no function in this context can be rewritten. */
  readonly obstacle?: string | undefined;
}
