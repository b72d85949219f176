import { fork } from 'node:child_process';
import { once } from 'node:events';
import { nodeBinary, versionOfLine } from '../../../scripts/node-binaries.js';
import { folderOf, isSwapped, runsHere } from '../../support/libraries.js';
import { withLibraries } from '../../support/project.js';

const PACKAGES = ['client-dynamodb', 'client-s3', 'client-sns', 'client-sqs', 'lib-dynamodb'];

export const SECRET = 'hunter2';
export const files = withLibraries(...PACKAGES.map((name) => `@aws-sdk/${name}`));
export const credentials = { accessKeyId: 'made-up', secretAccessKey: 'made-up-too' };
export const configFor = (endpoint) => ({
  endpoint,
  region: 'us-east-1',
  credentials,
  defaultsMode: 'standard',
});

export const offline = {
  env: { AWS_EC2_METADATA_DISABLED: 'true' },
  // Hides the warning in which the AWS SDK announces the end of its support for Node 20.
  nodeArgs: ['--no-warnings'],
};

export const ours = (spans) => spans.filter(({ scope }) => scope === 'probewright/aws-sdk');

/**
 * Starts fauxqs, an AWS emulator, in a child process. If this Node is too old for fauxqs, normally returns
 * `undefined`. But `npm run test:versions` must not skip tests when it tries another version of the SQS
 * client, so in that case fauxqs runs on a downloaded Node 24.
 */
export async function startFauxqs() {
  if (!runsHere('fauxqs') && !isSwapped('@aws-sdk/client-sqs')) return undefined;
  const child = fork(new URL('./emulator.js', import.meta.url), [folderOf('fauxqs')], {
    execPath: runsHere('fauxqs') ? process.execPath : nodeBinary(versionOfLine(24)),
    execArgv: ['--no-warnings'],
  });
  const [endpoint] = await once(child, 'message');
  return { endpoint, stop: () => child.disconnect() };
}
