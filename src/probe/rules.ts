// The types of rules, which instrument functions by rewriting their source code as it loads. A rule has a
// pointcut, which selects the code, and advice, which says what to do each time that code is called.

type OneOrMore = string | readonly string[];

/**
 * Selects the function definitions, calls or `new` expressions that a rule applies to. If several keys are
 * set, all of them must match. If a key has a list of values, any of them may match.
 *
 * @example
 * { 'import-path': 'greeter', version: '>=1 <3', function: 'Greeter.translate' }
 */
export interface Pointcut {
  /** A glob of the app's files. If `import-path` is set, the glob matches files in that package instead. */
  readonly file?: OneOrMore;
  /**
   * A glob of a dependency's `name` or `name/subpath`. Without this key, only the app's own files can match.
   */
  readonly 'import-path'?: OneOrMore;
  /** A semver range that the version of the file's package must satisfy. */
  readonly version?: OneOrMore;
  /** Selects function definitions by a glob of `name` or `Class.name`. */
  readonly function?: OneOrMore;
  /**
   * Selects functions that are passed as arguments to a call. The value is the callee, optionally followed by
   * the call's first argument if that is a string. For example, `router.post /users` selects `fn` in
   * `router.post('/users', fn)`.
   */
  readonly 'passed-to'?: OneOrMore;
  /**
   * Selects functions that are passed to a call, by a glob of the name that the call's result is assigned to.
   * For example, `create` selects `fn` in `const create = catchAsync(fn)`.
   */
  readonly 'assigned-to'?: OneOrMore;
  /** Restricts the match to code that is nested inside a function with this name. */
  readonly within?: OneOrMore;
  /** Of the functions or calls in a file that match the other keys, selects only the nth. The first is 1. */
  readonly nth?: number | readonly number[];
  /** Selects calls of an imported function, written as `module#export`. */
  readonly 'function-call'?: OneOrMore;
  /** Selects `new` expressions of an imported class, written as `module#export`. */
  readonly new?: OneOrMore;
  /** Selects functions that are preceded by a line comment starting with this word, such as `otel:span`. */
  readonly directive?: OneOrMore;
  /** Matches if every listed pointcut matches. */
  readonly 'all-of'?: readonly Pointcut[];
  /** Matches if at least one listed pointcut matches. */
  readonly 'one-of'?: readonly Pointcut[];
  /** Excludes the code that this pointcut matches. */
  readonly not?: Pointcut;
}

/**
 * Describes one call of a selected function to a rule's advice. `before` and `after` receive the same object.
 */
export interface AdvisedCall {
  /** The function's name. `span` advice uses it as the default span name. */
  readonly name: string;
  // biome-ignore-start lint/suspicious/noExplicitAny: only the advice knows the types of the advised function
  /** The `this` value of the call. It is `undefined` for an arrow function. */
  readonly receiver: any;
  /** A copy of the argument list. Modifying the list does not affect the call. */
  readonly args: readonly any[];
  /** Whether the function threw or its promise rejected. Set before `after` runs. */
  readonly threw?: boolean;
  /** The return value, or the value of the returned promise. Set before `after` runs. */
  readonly result?: any;
  /** The thrown value, or the reason why the returned promise rejected. Set before `after` runs. */
  readonly error?: any;
  // biome-ignore-end lint/suspicious/noExplicitAny: only the advice knows the types of the advised function
}

/** Describes the span that `span` advice creates for each call. */
export interface SpanAdvice {
  /** The span name. The default is the function's name. */
  readonly name?: string;
  /** The span kind. The default is `internal`. */
  readonly kind?: 'internal' | 'client' | 'server' | 'producer' | 'consumer';
  /** Maps attribute keys to property paths that start at `args`, `this` or `result`, such as `args[0].id`. */
  readonly attributes?: Readonly<Record<string, string>>;
}

/**
 * What a rule does at each selected call. Advice functions receive the probe's context as the last argument.
 *
 * - `span` creates a span.
 * - `before` runs before the function.
 * - `after` runs once the function has returned or thrown, or its promise has settled.
 * - `wrap` receives the result and returns a replacement, or `undefined` to keep the result.
 */
export type Advice<Context> =
  | { readonly span: SpanAdvice }
  | { before(call: AdvisedCall, context: Context): unknown }
  | { after(call: AdvisedCall, context: Context): unknown }
  | { wrap(value: AdvisedCall['result'], call: AdvisedCall, context: Context): unknown };

/**
 * Instruments code by rewriting its source as it loads. Declare rules under `rules` in `defineProbe`.
 *
 * @example
 * { pointcut: { 'import-path': 'greeter', function: 'translate' }, advice: [{ span: {} }] }
 */
export interface Rule<Context = unknown> {
  /** A note on the rule's purpose. */
  readonly description?: string;
  /** Selects the code to instrument. */
  readonly pointcut: Pointcut;
  /** What to do at each call of the selected code. */
  readonly advice: readonly Advice<Context>[];
}
