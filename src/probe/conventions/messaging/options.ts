import type { OptionSpecs } from '../../../base/options.js';

/** The options of a probe for a message queue. If you use `MessagingTracing`, pass them to `defineProbe`. */
export const messagingOptions = {
  'destination-templates': {
    type: 'string[]',
    default: [],
    description:
      'Patterns of destination names. In span names and metrics, a matching destination is replaced with the pattern. `*` is a wildcard.',
  },
} as const satisfies OptionSpecs;
