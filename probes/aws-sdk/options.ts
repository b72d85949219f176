import { messagingOptions } from 'probewright/probe';

export const options = {
  ...messagingOptions,
  'message-context': {
    type: 'boolean',
    default: true,
    description: 'Propagates the trace context in SQS and SNS message attributes.',
  },
  'create-spans': {
    type: 'boolean',
    default: true,
    description:
      'Adds a `create` span for each message in a batch, so that each message carries its own trace context.',
  },
} as const;
