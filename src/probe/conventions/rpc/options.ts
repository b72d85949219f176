import type { OptionSpecs, Options } from '../../../base/options.js';

/** The option declarations that `GrpcTracing` needs. Use them as the probe's `options`. */
export const grpcOptions = {
  'ignore-methods': {
    type: 'string[]',
    default: [],
    description:
      'Methods to ignore on clients and servers, as `package.Service/Method`, along with all the work that their handlers cause. `*` is a wildcard.',
  },
  'capture-request-metadata': {
    type: 'string[]',
    default: [],
    description: 'Request metadata keys to record on server and client spans.',
  },
  'capture-response-metadata': {
    type: 'string[]',
    default: [],
    description: 'Response header and trailer keys to record on server and client spans.',
  },
} as const satisfies OptionSpecs;

export type GrpcOptions = Options<typeof grpcOptions>;
