// Wraps the Lambda handler, which is the exported function that the `_HANDLER` environment variable names.
// Lambda freezes the process as soon as the response is sent, so the wrapper flushes telemetry before the
// runtime sees the handler's result.
//
// A probe names the modules that it patches (its `targets`) by package. The handler's file belongs to the
// app, so the agent gives that file the made-up package name `aws-lambda:handler`.
import { defineProbe, type OutgoingRequest } from 'probewright/probe';
import { wrapHandlerExport } from './handler-export.js';
import { Invocations } from './invocations.js';

/**
 * Traces each invocation of an AWS Lambda handler, and flushes telemetry before the response is sent. The
 * span continues the trace of an HTTP event, or links to the producers of SQS and SNS records. It requires
 * the `http` probe.
 *
 * To set options in code, call this factory, and export the result from `otel.instrumentation.mjs` or pass
 * it to `Instrumentation`.
 *
 * @example
 * import awsLambda from 'probewright/probes/aws-lambda';
 * export default [awsLambda({ 'flush-timeout-ms': 500 })];
 */
export default defineProbe({
  id: 'aws-lambda',
  description:
    'Traces each invocation of an AWS Lambda handler, and flushes telemetry before the response is sent.',
  targets: [{ package: 'aws-lambda:handler' }],
  requires: ['http'],
  options: {
    'flush-timeout-ms': {
      type: 'number',
      default: 1000,
      min: 0,
      description: 'The maximum time, in milliseconds, that a response waits for telemetry to be delivered.',
    },
  },

  load(context) {
    // Lambda's runtime streams responses to the Runtime API over `node:http`. Those are not the app's
    // requests, so keep the `http` probe from tracing them.
    const runtimeApi = process.env.AWS_LAMBDA_RUNTIME_API;
    context.wrap(
      context.required.http,
      'startClientCall',
      (original) =>
        function (request: OutgoingRequest) {
          return request.authority === runtimeApi ? undefined : original.call(this, request);
        },
    );
    return new Invocations(context, () => context.options['flush-timeout-ms']);
  },

  attach(attachment, { state, diag }) {
    const name = process.env._HANDLER ?? '';
    if (!wrapHandlerExport(attachment, name, state.wrapper)) {
      diag.warn(
        `the handler's file exports no function for "${name}", so its calls are not traced; correct _HANDLER`,
      );
    }
  },
});
