import { messagingOptions } from 'probewright/probe';

export const options = {
  ...messagingOptions,
  'message-context': {
    type: 'boolean',
    default: true,
    description: 'Carries the trace context in the message attributes of SQS and SNS.',
  },
  'create-spans': {
    type: 'boolean',
    default: true,
    description: 'Gives each message that is sent in a batch a `create` span, and so a context of its own.',
  },
} as const;
