import type { OptionSpecs } from '../../../base/options.js';

/** The option declarations that `MessagingTracing` needs. Use them as the probe's `options`. */
export const messagingOptions = {
  'destination-templates': {
    type: 'string[]',
    default: [],
    description:
      'Patterns that stand in span names and metrics for the destinations that they match. `*` stands for any text.',
  },
} as const satisfies OptionSpecs;
