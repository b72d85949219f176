import type { OptionSpecs } from '../../../base/options.js';

/** The options that `LogBridge` reads. */
export const logOptions = {
  'send-records': {
    type: 'boolean',
    default: false,
    description: 'Also sends each line as an OpenTelemetry log record.',
  },
} as const satisfies OptionSpecs;
