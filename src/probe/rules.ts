type OneOrMore = string | readonly string[];

/** Selects functions, calls or constructions. With several keys all must hold; of a list of texts, any. */
export interface Pointcut {
  /** Files of the app, by glob. Beside `import-path`, files within that package. */
  readonly file?: OneOrMore;
  /** A dependency, as a glob of its name or of `name/subpath`. Without it, dependencies are not touched. */
  readonly 'import-path'?: OneOrMore;
  /** A semver range for the package that a file belongs to. */
  readonly version?: OneOrMore;
  /** Definitions, by a glob of `name` or `Class.name`. */
  readonly function?: OneOrMore;
  /** Functions among the arguments of a call, with its leading string if one is given: `router.post /users`. */
  readonly 'passed-to'?: OneOrMore;
  /** Functions among the arguments of a call, by a glob of the name that the call's result is given. */
  readonly 'assigned-to'?: OneOrMore;
  /** Only what is written inside a function of this name. */
  readonly within?: OneOrMore;
  /** Only the one at this place, from 1, among what the rest of the pointcut selects in a file. */
  readonly nth?: number | readonly number[];
  /** Calls of an import, as `module#export`. */
  readonly 'function-call'?: OneOrMore;
  /** Constructions of an imported class, as `module#export`. */
  readonly new?: OneOrMore;
  /** Functions under a line comment that starts with this word. */
  readonly directive?: OneOrMore;
  readonly 'all-of'?: readonly Pointcut[];
  readonly 'one-of'?: readonly Pointcut[];
  readonly not?: Pointcut;
}

/** What advice sees of a call. `before` and `after` get the same object. */
export interface AdvisedCall {
  /** The function's name, as its span would have it. */
  readonly name: string;
  // biome-ignore-start lint/suspicious/noExplicitAny: only the advice knows what it advises
  /** `this`. An arrow function has none. */
  readonly receiver: any;
  /** A copy of the list: changing it does not change the call. */
  readonly args: readonly any[];
  /** These three are set by the time of `after`. A promise has been waited for. */
  readonly threw?: boolean;
  readonly result?: any;
  readonly error?: any;
  // biome-ignore-end lint/suspicious/noExplicitAny: as above
}

export interface SpanAdvice {
  /** The function's name unless given. */
  readonly name?: string;
  readonly kind?: 'internal' | 'client' | 'server' | 'producer' | 'consumer';
  /** Property paths by attribute key, from `args`, `this` or `result`: `args[0].id`. */
  readonly attributes?: Readonly<Record<string, string>>;
}

/** The functions of a probe's rule get the probe's context as their last argument. */
export type Advice<Context> =
  | { readonly span: SpanAdvice }
  | { before(call: AdvisedCall, context: Context): unknown }
  | { after(call: AdvisedCall, context: Context): unknown }
  | { wrap(value: AdvisedCall['result'], call: AdvisedCall, context: Context): unknown };

export interface Rule<Context = unknown> {
  readonly description?: string;
  readonly pointcut: Pointcut;
  readonly advice: readonly Advice<Context>[];
}
