import type { ProbeContext } from 'probewright/probe';

export const options = {
  propagate: {
    type: 'boolean',
    default: true,
    description: 'Sends the trace context in the `_meta` of each request that the protocol defines.',
  },
  'propagate-custom-methods': {
    type: 'boolean',
    default: false,
    description: 'Sends it with your own methods too. Their params must then accept `_meta`.',
  },
  'capture-content': {
    type: 'boolean',
    default: false,
    description: "Records a tool's arguments and result, and a resource's URI.",
  },
  'capture-session-id': {
    type: 'boolean',
    default: false,
    description: 'Records the id of an HTTP session, with which a reader of the trace could join it.',
  },
} as const;

export type McpContext = ProbeContext<typeof options>;
