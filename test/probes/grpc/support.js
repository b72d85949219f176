import { fileURLToPath } from 'node:url';
import { withLibraries } from '../../support/project.js';
import { only } from '../../support/spans.js';

export const GRPC = '@grpc/grpc-js';
export const KIT = fileURLToPath(new URL('./in-app.cjs', import.meta.url));

/**
 * Returns the options for `run` of test/support/run.js. The test app gets the helpers of in-app.cjs as `kit`
 * and, by default, the library as `grpc`.
 */
export const withGrpc = ({ imports = { grpc: GRPC }, files, env, ...rest } = {}) => ({
  imports: { ...imports, kit: KIT },
  files: { ...withLibraries(GRPC), ...files },
  // The library would send even loopback calls to a proxy that the environment names.
  env: { grpc_proxy: '', https_proxy: '', http_proxy: '', ...env },
  ...rest,
});

export const childOf = (spans, parent, kind) =>
  only(spans, (span) => span.parentSpanId === parent.spanId && span.kind === kind);

/** Returns the client span that is a child of the span named `name`. */
export const clientIn = (spans, name) => childOf(spans, only(spans, name), 'client');

export const serverIn = (spans, name) => childOf(spans, clientIn(spans, name), 'server');

export const outcomeOf = ({ attributes, status }) => [
  attributes['rpc.status_code'],
  status.code,
  attributes['error.type'],
];
export const failed = (code) => [code, 'error', code];
export const unfailed = (code) => [code, 'unset', undefined];
