import type { OptionSpecs } from '../../../base/options.js';

/** The option declarations that `LogBridge` needs. Use them as the probe's `options`. */
export const logOptions = {
  'send-records': {
    type: 'boolean',
    default: false,
    description: 'Also exports each log line as an OpenTelemetry log record.',
  },
} as const satisfies OptionSpecs;
