import type { OptionSpecs } from '../../../base/options.js';

/**
 * The options of a probe for a logging library. A probe that uses `LogBridge` to correlate log lines with
 * traces must declare `options: logOptions`.
 */
export const logOptions = {
  'send-records': {
    type: 'boolean',
    default: false,
    description: 'Also exports each log line as an OpenTelemetry log record.',
  },
} as const satisfies OptionSpecs;
