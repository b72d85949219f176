import type { OptionSpecs } from '../base/options.js';

// The keys of a rule, which is an entry under `instrumentation` in `.otel.yml`. A rule's `pointcut` selects
// functions or calls, and its `advice` says what to do there, such as creating a span. The descriptions go
// into the JSON Schema, where editors show them.

/** The keys of a pointcut that test one property of the code. */
export const POINTCUT_TESTS = {
  file: "A glob of the app's files. With import-path, a glob of files inside that package.",
  'import-path':
    "A glob of a dependency's name or name/subpath. Without this key, dependencies are not rewritten.",
  version: "A semver range that the version of the file's package must satisfy.",
  function: 'Selects function definitions by a glob of name or Class.name.',
  'passed-to':
    'Selects functions passed to a call, by the callee and optionally its leading string argument, such as router.post /users.',
  'assigned-to':
    "Selects functions passed to a call, by a glob of the name that the call's result is assigned to.",
  within: 'Restricts the match to code inside a function with this name.',
  nth: 'Keeps only the nth match of the other keys in each file, counting from 1.',
  'function-call': 'Selects calls of an imported function, written as module#export.',
  new: 'Selects `new` expressions of an imported class, written as module#export.',
  directive: 'Selects functions preceded by a line comment that starts with this word.',
} as const;

/** The keys of a pointcut that combine other pointcuts. */
export const COMBINATIONS = {
  'all-of': 'Matches if all of the listed pointcuts match.',
  'one-of': 'Matches if at least one of the listed pointcuts matches.',
  not: 'Excludes the code that this pointcut matches.',
} as const;

export const FUNCTION_ADVICE = {
  before:
    "A function, as module#export, that runs before the call. It receives the call's receiver and arguments.",
  after: 'A function, as module#export, that runs after the call. It also receives the result or the error.',
  wrap: "A function, as module#export, that receives the call's result and returns a replacement.",
} as const;

export const ruleSpecs = {
  description: { type: 'string', description: 'The purpose of the rule.' },
  enabled: { type: 'boolean', default: true, description: 'Whether the rule is applied.' },
} as const satisfies OptionSpecs;

export const SPAN_KINDS = ['internal', 'server', 'client', 'producer', 'consumer'] as const;

export const spanSpecs = {
  name: { type: 'string', description: "The span name. The default is the function's name." },
  kind: { type: 'string', values: SPAN_KINDS, default: 'internal', description: 'The span kind.' },
} as const satisfies OptionSpecs;

/** A reference to an export: `module#export`. */
export const REFERENCE = /^.+#[^#\s]+$/;
/** A path to a value of a traced call, such as `args[0].id` or `result["content-type"]`. */
export const PROPERTY_PATH = /^(args|this|result)(\.[^\s.[\]()"']+|\[\d+\]|\["[^"]*"\]|\['[^']*'\])*$/;
