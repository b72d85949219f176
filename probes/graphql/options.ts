import type { ProbeContext } from 'probewright/probe';

export const options = {
  'operation-name-in-span-name': {
    type: 'boolean',
    default: false,
    description:
      'Adds the operation name to the span name: `query GetUser` instead of `query`. Clients choose these names, so their number is unbounded.',
  },
  'capture-document': {
    type: 'boolean',
    default: false,
    description: 'Records the operation as `graphql.document`, with each literal replaced by `?`.',
  },
  'resolver-spans': {
    type: 'boolean',
    default: false,
    description: 'Adds a span for each resolver that does more than read a property.',
  },
  'max-spans-per-field': {
    type: 'number',
    default: 10,
    min: 1,
    description: 'The maximum number of resolver spans for one schema field in one operation.',
  },
} as const;

export type GraphqlContext = ProbeContext<typeof options>;
