// What a survey records of each function and call.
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
  /** The parameters that its body declares again, and `arguments` if it declares that. */
  redeclared: readonly string[];
  /** Where its body reads `arguments`. */
  readonly argumentsUses: { readonly at: number; readonly isShorthand: boolean }[];
  usesSuper: boolean;
  /** What is in it or around it that an inner function would not stand. */
  obstacle: string | undefined;
  /** An arrow such as `x => y` in a place where a bracket would be read differently. */
  readonly mustStartWithName: boolean;
  /** An import cycle may call it before its module has run, and with that the helpers of a compiler. */
  readonly mayPrecedeHelpers: boolean;
  /** The type stripping of Node 22 and 24 refuses `arguments` in a constructor within a field or static block. */
  readonly lacksArguments: boolean;
}

export interface CallPoint {
  readonly node: CallExpression | OptionalCallExpression | NewExpression | TaggedTemplateExpression;
  readonly scope: Scope;
  readonly within: FunctionPoint | undefined;
  readonly isReExport: boolean;
  /** It stands where the grammar has no room for further calls. */
  readonly needsBrackets: boolean;
}

export interface Surroundings {
  readonly isStrict: boolean;
  readonly within?: FunctionPoint;
  /** The function whose `arguments` and `super` are in view. */
  readonly home?: FunctionPoint | undefined;
  /** How many functions there are around it. */
  readonly depth: number;
  /** One that holds for every function within. */
  readonly obstacle?: string | undefined;
}
