import type { OptionSpecs } from '../base/options.js';

// The keys of a rule. The descriptions go into the JSON Schema, where editors show them.

/** The keys of a pointcut that test one property of the code. */
export const POINTCUT_TESTS = {
  file: 'Files of the app, by glob. Beside import-path, files within that package.',
  'import-path':
    'A dependency, as a glob of its name or of name/subpath. Without it, dependencies are not touched.',
  version: 'A semver range for the package that a file belongs to.',
  function: 'Definitions, by a glob of name or Class.name.',
  'passed-to':
    'Functions among the arguments of a call, with its leading string if one is given: router.post /users.',
  'assigned-to':
    "Functions among the arguments of a call, by a glob of the name that the call's result is given.",
  within: 'Only what is written inside a function of this name.',
  nth: 'Only the one at this place, from 1, among what the rest of the pointcut selects in a file.',
  'function-call': 'Calls of an import, as module#export.',
  new: 'Constructions of an imported class, as module#export.',
  directive: 'Functions under a line comment that starts with this word.',
} as const;

/** The keys of a pointcut that combine other pointcuts. */
export const COMBINATIONS = {
  'all-of': 'Holds where all of these do.',
  'one-of': 'Holds where any of these does.',
  not: 'Holds where this does not.',
} as const;

export const FUNCTION_ADVICE = {
  before: 'A module#export that sees the receiver and the arguments.',
  after: 'A module#export that also sees the result or the error.',
  wrap: 'A module#export that is given the value of the call, and returns its replacement.',
} as const;

export const ruleSpecs = {
  description: { type: 'string', description: 'What the rule is for.' },
  enabled: { type: 'boolean', default: true, description: 'Whether the rule is applied.' },
} as const satisfies OptionSpecs;

export const SPAN_KINDS = ['internal', 'server', 'client', 'producer', 'consumer'] as const;

export const spanSpecs = {
  name: { type: 'string', description: "The span's name, which is otherwise the function's." },
  kind: { type: 'string', values: SPAN_KINDS, default: 'internal', description: "The span's kind." },
} as const satisfies OptionSpecs;

/** A reference to an export: `module#export`. */
export const REFERENCE = /^.+#[^#\s]+$/;
/** A path to a value of a traced call, such as `args[0].id` or `result["content-type"]`. */
export const PROPERTY_PATH = /^(args|this|result)(\.[^\s.[\]()"']+|\[\d+\]|\["[^"]*"\]|\['[^']*'\])*$/;
