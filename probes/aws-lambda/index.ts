import { defineProbe, type OutgoingRequest } from 'probewright/probe';
import { wrapHandlerExport } from './handler-export.js';
import { Invocations } from './invocations.js';

export default defineProbe({
  id: 'aws-lambda',
  description: "Each call of an AWS Lambda function's handler. Telemetry is delivered before the answer.",
  targets: [{ package: 'aws-lambda:handler' }],
  requires: ['http'],
  options: {
    'flush-timeout-ms': {
      type: 'number',
      default: 1000,
      min: 0,
      description: 'The longest that an answer waits for telemetry to be delivered.',
    },
  },

  load(context) {
    // The runtime streams an answer with `node:http`, and that is no request of the app's.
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
    if (!wrapHandlerExport(attachment, name, state.wrapper))
      diag.warn(
        `the handler's file exports no function for "${name}", so its calls are not traced; correct _HANDLER`,
      );
  },
});
