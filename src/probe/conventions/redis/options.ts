import type { OptionSpecs } from '../../../base/options.js';
import { sqlOptions } from '../db/sql-options.js';

/** The option declarations that `RedisTracing` needs. Use them as the probe's `options`. */
export const redisOptions = {
  'capture-keys': {
    type: 'boolean',
    default: true,
    description: 'Includes keys and hash field names in `db.query.text`.',
  },
  'capture-literals': {
    type: 'boolean',
    default: false,
    description:
      'Exports commands and error messages unredacted. Commands that contain passwords are still redacted.',
  },
  'max-query-length': sqlOptions['max-query-length'],
} as const satisfies OptionSpecs;
