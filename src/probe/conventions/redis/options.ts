import type { OptionSpecs } from '../../../base/options.js';
import { sqlOptions } from '../db/sql-options.js';

/** The option declarations that `RedisTracing` needs. Use them as the probe's `options`. */
export const redisOptions = {
  'capture-keys': {
    type: 'boolean',
    default: true,
    description: 'Shows keys and the names of hash fields in `db.query.text`.',
  },
  'capture-literals': {
    type: 'boolean',
    default: false,
    description:
      'Exports commands and error messages with the data in them, but for commands with passwords.',
  },
  'max-query-length': sqlOptions['max-query-length'],
} as const satisfies OptionSpecs;
