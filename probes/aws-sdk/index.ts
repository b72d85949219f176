import { AwsTracing, around, defineProbe, MessagingTracing } from 'probewright/probe';
import { traceCommands } from './commands.js';
import { errors, errorType } from './errors.js';
import { options } from './options.js';
import type { State } from './state.js';

const callErrors = { errorType, safeMessage: errors.safeMessage };

// Every client and command extends the two classes of one of these. They moved into the core with its 3.24.
// Bundlers take the ES modules, where each class has a file.
const CORE = { package: '@smithy/core', versions: '>=3.24.0 <4' };
const CLIENT = { package: '@smithy/smithy-client', versions: '>=4.0.0 <5' };

export default defineProbe({
  id: 'aws-sdk',
  group: 'aws',
  description: 'Every call of the AWS SDK v3, with the conventions of S3, DynamoDB, SQS and SNS.',
  targets: [
    { ...CORE, file: 'dist-cjs/submodules/client/index.js' },
    { ...CORE, file: 'dist-es/submodules/client/smithy-client/client.js' },
    { ...CORE, file: 'dist-es/submodules/client/smithy-client/command.js' },
    // It has nothing to wrap, but comes with the other package and must not be reported as unsupported.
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
    sending: 0,
  }),

  attach({ exports: { Client, Command }, wrap }, probe) {
    const { state } = probe;
    // A command knows its operation whatever a minifier has done to its class. But presigning runs a command
    // too, and sends nothing, so only one that runs within `send` counts.
    const counted = around({ before: () => void state.sending++, after: () => void state.sending-- });
    if (Client) wrap(Client.prototype, 'send', counted);
    if (Command) wrap(Command.prototype, 'resolveMiddlewareWithContext', traceCommands(probe));
  },
});
