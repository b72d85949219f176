import type { OptionSpecs } from '../../../base/options.js';

/** The option declarations that `SqlTracing` and `SqliteTracing` need. Use them as the probe's `options`. */
export const sqlOptions = {
  'capture-literals': {
    type: 'boolean',
    default: false,
    description: 'Exports statements and error messages as they are, with the data in them.',
  },
  'capture-parameters': {
    type: 'boolean',
    default: false,
    description: 'Records the values bound to a statement, as `db.query.parameter.<key>`.',
  },
  'max-query-length': {
    type: 'number',
    default: 4096,
    min: 0,
    description: 'The length to which `db.query.text` is cut. 0 leaves it out.',
  },
} as const satisfies OptionSpecs;

/**
 * {@link sqlOptions} plus `sql-comment`, for a probe that sends statements through `SqlTracing.withComment`.
 */
export const sqlServerOptions = {
  ...sqlOptions,
  'sql-comment': {
    type: 'boolean',
    default: false,
    description: 'Appends the trace context to each statement that is not prepared, as a comment.',
  },
} as const satisfies OptionSpecs;
