import type { OptionSpecs } from '../../../base/options.js';
import { sqlOptions } from '../db/sql-options.js';

/** The option declarations that `MongoTracing` needs. Use them as the probe's `options`. */
export const mongoOptions = {
  'capture-literals': {
    type: 'boolean',
    default: false,
    description: 'Exports filters, pipelines and error messages unredacted.',
  },
  'max-query-length': sqlOptions['max-query-length'],
} as const satisfies OptionSpecs;
