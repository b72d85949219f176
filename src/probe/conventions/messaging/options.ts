import type { OptionSpecs } from '../../../base/options.js';

/** The option declarations that `MessagingTracing` needs. Use them as the probe's `options`. */
export const messagingOptions = {
  'destination-templates': {
    type: 'string[]',
    default: [],
    description:
      'Patterns of destination names. In span names and metrics, a matching destination is replaced with the pattern. `*` is a wildcard.',
  },
} as const satisfies OptionSpecs;
