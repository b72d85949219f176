import { defineProbe } from 'probewright/probe';
import { enveloping } from './envelop.js';
import { Operations } from './operations.js';
import { options } from './options.js';
import { coercingError, errorRules } from './redaction.js';

// The files that define the functions, which the entry points and `graphql()` itself take them from.
const FILES = {
  'language/parser': '>=15 <18',
  'validation/validate': '>=15 <18',
  'execution/execute': '>=15 <18',
  'subscription/subscribe': '>=15 <16',
  'execution/subscribe': '>=16 <17',
  'execution/Executor': '>=17 <18',
  // It is an ES module even when required, and a Node without synchronous hooks then shows only this file.
  index: '>=17 <18',
};

const inBothBuilds = (name: string, versions: string, file: string) =>
  ['cjs', 'esm'].map((folder) => ({ package: name, versions, file: `${folder}/${file}` }));

const EXECUTING = ['execute', 'executeSync', 'experimentalExecuteIncrementally', 'subscribe'];

export default defineProbe({
  id: 'graphql',
  group: 'http',
  description: 'GraphQL operations, also those of Yoga, and their resolvers if asked.',
  targets: [
    ...Object.entries(FILES).flatMap(([file, versions]) =>
      ['js', 'mjs'].map((extension) => ({ package: 'graphql', versions, file: `${file}.${extension}` })),
    ),
    // Yoga's executor, and the plugin system through which Yoga calls that or any other.
    ...inBothBuilds('@graphql-tools/executor', '>=1.0.0 <5', 'execution/execute.js'),
    ...inBothBuilds('@graphql-tools/executor', '>=1.0.0 <5', 'execution/coerceError.js'),
    ...inBothBuilds('@envelop/core', '>=5.0.0 <7', 'create.js'),
  ],
  options,
  errors: errorRules,

  load: (probe) => new Operations(probe),

  attach({ exports, wrap }, { state: operations }) {
    // The harness is where `graphql()` of version 17 finds its steps.
    for (const holder of [exports, exports.defaultHarness ?? {}]) {
      if (holder.parse) wrap(holder, 'parse', operations.parsing);
      if (holder.validate) wrap(holder, 'validate', operations.validating);
      for (const name of EXECUTING) if (holder[name]) wrap(holder, name, operations.executing);
    }
    if (exports.coerceError) wrap(exports, 'coerceError', coercingError, { whileDisabled: true });
    if (exports.envelop) wrap(exports, 'envelop', enveloping(operations));
    if (exports.Executor)
      wrap(exports.Executor.prototype, 'executeRootSelectionSet', operations.executingEvent);
  },

  configure({ state, options: { enabled, 'resolver-spans': resolverSpans } }) {
    if (!enabled || !resolverSpans) state.resolvers.restore();
  },

  close: ({ state }) => state.resolvers.restore(),
});
