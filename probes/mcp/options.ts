import type { ProbeContext } from 'probewright/probe';

export const options = {
  propagate: {
    type: 'boolean',
    default: true,
    description: 'Propagates the trace context in the `_meta` field of each standard MCP request.',
  },
  'propagate-custom-methods': {
    type: 'boolean',
    default: false,
    description:
      'Also propagates the trace context in requests for custom methods. Their params must accept `_meta`.',
  },
  'capture-content': {
    type: 'boolean',
    default: false,
    description: 'Records tool arguments, tool results and resource URIs.',
  },
  'capture-session-id': {
    type: 'boolean',
    default: false,
    description:
      'Records the HTTP session id. Anyone who can read the trace could use the id to join the session.',
  },
} as const;

export type McpContext = ProbeContext<typeof options>;
