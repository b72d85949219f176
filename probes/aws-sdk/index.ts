// Wraps the `Client` and `Command` base classes in Smithy, the runtime that all AWS SDK v3 clients share, so
// one probe covers every service. The wrapper on `Command` adds middleware that injects the trace context
// into SQS and SNS messages, and reads the endpoint from the signed request.
import { AwsTracing, around, defineProbe, MessagingTracing } from 'probewright/probe';
import { traceCommands } from './commands.js';
import { errors, errorType } from './errors.js';
import { options } from './options.js';
import type { State } from './state.js';

const callErrors = { errorType, safeMessage: errors.safeMessage };

// `Client` and `Command` are in `@smithy/core` from version 3.24, and in `@smithy/smithy-client` before that.
// Bundlers use the ES module build (`dist-es`), which has a separate file for each class.
const CORE = { package: '@smithy/core', versions: '>=3.24.0 <4' };
const CLIENT = { package: '@smithy/smithy-client', versions: '>=4.0.0 <5' };

/**
 * Traces every command sent with the AWS SDK v3: one span per call, including its retries. S3, DynamoDB, SQS
 * and SNS get their service-specific attributes, and SQS and SNS messages carry the trace context.
 *
 * To set options in code, call this function with them. Then export the probe that it returns from
 * `otel.instrumentation.mjs`, or pass that probe to Probewright's `Instrumentation` class.
 *
 * @example
 * import awsSdk from 'probewright/probes/aws-sdk';
 * export default [awsSdk({ 'message-context': false })];
 */
export default defineProbe({
  id: 'aws-sdk',
  group: 'aws',
  description: 'Traces every AWS SDK v3 call, with the semantic conventions for S3, DynamoDB, SQS and SNS.',
  targets: [
    { ...CORE, file: 'dist-cjs/submodules/client/index.js' },
    { ...CORE, file: 'dist-es/submodules/client/smithy-client/client.js' },
    { ...CORE, file: 'dist-es/submodules/client/smithy-client/command.js' },
    // An older `@smithy/core` is installed alongside `@smithy/smithy-client`, and has nothing to wrap.
    // Without this target, the probe would report that `@smithy/core` has an unsupported version.
    { ...CORE, versions: '>=3.0.0 <3.24.0' },
    { ...CLIENT, file: 'dist-cjs/index.js' },
    { ...CLIENT, file: 'dist-es/client.js' },
    { ...CLIENT, file: 'dist-es/command.js' },
  ],
  options,
  errors,

  load: (probe): State => ({
    aws: new AwsTracing(probe, callErrors),
    sqs: new MessagingTracing(probe, { name: 'aws.sqs', ...callErrors }),
    sns: new MessagingTracing(probe, { name: 'aws.sns', ...callErrors }),
    sendDepth: 0,
  }),

  attach({ exports: { Client, Command }, wrap }, probe) {
    const { state } = probe;
    // The span is started by the wrapper on `Command`, which receives the operation's name. `Client#send` has
    // only the command's class name, which a minifier may change.
    //
    // Presigning a URL also runs a command, but sends no request and should get no span. `sendDepth` counts
    // the `send` calls on the stack, so that the wrapper on `Command` can skip a command outside `send`.
    const trackSendDepth = around({
      before: () => void state.sendDepth++,
      after: () => void state.sendDepth--,
    });
    if (Client) wrap(Client.prototype, 'send', trackSendDepth);
    if (Command) wrap(Command.prototype, 'resolveMiddlewareWithContext', traceCommands(probe));
  },
});
