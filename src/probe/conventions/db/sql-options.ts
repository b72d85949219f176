import type { OptionSpecs } from '../../../base/options.js';

/** The option declarations that `SqlTracing` and `SqliteTracing` need. Use them as the probe's `options`. */
export const sqlOptions = {
  'capture-literals': {
    type: 'boolean',
    default: false,
    description: 'Exports SQL statements and error messages unredacted.',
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
    description:
      'The maximum length of `db.query.text`. Longer text is truncated, and 0 omits the attribute.',
  },
} as const satisfies OptionSpecs;

/**
 * {@link sqlOptions} plus `sql-comment`. Use them in a probe that calls `SqlTracing.withComment` to add the
 * trace context to statements.
 */
export const sqlServerOptions = {
  ...sqlOptions,
  'sql-comment': {
    type: 'boolean',
    default: false,
    description:
      'Appends the trace context to each statement as a SQL comment, except for prepared statements.',
  },
} as const satisfies OptionSpecs;
