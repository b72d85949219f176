import type { OptionSpecs, Options } from '../../../base/options.js';

/** The option declarations of the built-in `http` probe, which `HttpTracing` reads. */
export const httpOptions = {
  'ignore-paths': {
    type: 'string[]',
    default: [],
    description:
      'Paths of incoming requests to leave out, with everything that they cause. `*` stands for any text; the query is not compared.',
  },
  'ignore-hosts': {
    type: 'string[]',
    default: [],
    description:
      'Hosts, as `host` or `host:port`, whose outgoing requests get no span and no trace headers. `*` stands for any text.',
  },
  'capture-request-headers': {
    type: 'string[]',
    default: [],
    description: 'Request headers to record on server and client spans.',
  },
  'capture-response-headers': {
    type: 'string[]',
    default: [],
    description: 'Response headers to record on server and client spans.',
  },
  'redact-query-keys': {
    type: 'string[]',
    default: [
      '*token',
      '*secret',
      '*password',
      '*passwd',
      '*passphrase',
      '*signature',
      '*credential',
      '*credentials',
      '*api-key',
      '*access-key',
      '*secret-key',
      '*private-key',
      'AWSAccessKeyId',
      'auth',
      'authorization',
      'code',
      'jwt',
      'key',
      'otp',
      'pass',
      'pwd',
      'session',
      '*session-id',
      'sig',
    ],
    description:
      'Query keys, and parameters of routes, whose values become `REDACTED`. Letter case, `-`, `_` and `.` do not count, and `*` stands for any text.',
  },
  'also-redact-query-keys': {
    type: 'string[]',
    default: [],
    description: 'Further keys to redact, on top of `redact-query-keys`.',
  },
  'redact-paths': {
    type: 'string[]',
    default: [],
    description:
      'Paths of incoming and outgoing requests that hold a secret. `*` stands for any text, and that text becomes `REDACTED`.',
  },
} as const satisfies OptionSpecs;

export type HttpOptions = Options<typeof httpOptions>;
