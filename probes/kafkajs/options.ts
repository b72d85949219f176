import { type LoadedContext, type MessagingTracing, messagingOptions } from 'probewright/probe';

export const options = {
  ...messagingOptions,
  'capture-keys': {
    type: 'boolean',
    default: true,
    description: 'Records message keys that are text. Disable it if the keys contain personal data.',
  },
  'create-spans': {
    type: 'boolean',
    default: true,
    description:
      'Adds a `create` span for each message in a batch, so that each message carries its own trace context.',
  },
} as const;

export type Probe = LoadedContext<MessagingTracing, typeof options>;
