import type { OptionSpecs, Options } from '../../../base/options.js';

/** The option declarations that `GrpcTracing` needs. Use them as the probe's `options`. */
export const grpcOptions = {
  'ignore-methods': {
    type: 'string[]',
    default: [],
    description:
      'Methods, as `package.Service/Method`, to leave out on both sides, with everything that their handlers cause. `*` stands for any text.',
  },
  'capture-request-metadata': {
    type: 'string[]',
    default: [],
    description: 'Keys of request metadata to record on server and client spans.',
  },
  'capture-response-metadata': {
    type: 'string[]',
    default: [],
    description: 'Keys of response headers and trailers to record on server and client spans.',
  },
} as const satisfies OptionSpecs;

export type GrpcOptions = Options<typeof grpcOptions>;
