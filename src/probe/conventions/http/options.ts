import type { OptionSpecs, Options } from '../../../base/options.js';

/** The option declarations of the built-in `http` probe, which `HttpTracing` reads. */
export const httpOptions = {
  'ignore-paths': {
    type: 'string[]',
    default: [],
    description:
      'Paths of incoming requests to ignore, along with all the work that those requests cause. `*` is a wildcard. The query string is not compared.',
  },
  'ignore-hosts': {
    type: 'string[]',
    default: [],
    description:
      'Hosts to ignore, as `host` or `host:port`. Outgoing requests to them get no span and no trace headers. `*` is a wildcard.',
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
      'Query keys and route parameters whose values are replaced with `REDACTED`. Matching ignores letter case, `-`, `_` and `.`. `*` is a wildcard.',
  },
  'also-redact-query-keys': {
    type: 'string[]',
    default: [],
    description: 'Keys to redact in addition to `redact-query-keys`.',
  },
  'redact-paths': {
    type: 'string[]',
    default: [],
    description:
      'Path patterns of incoming and outgoing requests that contain a secret. The text that a `*` wildcard matches is replaced with `REDACTED`.',
  },
} as const satisfies OptionSpecs;

export type HttpOptions = Options<typeof httpOptions>;
