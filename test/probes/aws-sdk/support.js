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
  // The SDK announces the end of its support for Node 20.
  nodeArgs: ['--no-warnings'],
};

export const ours = (spans) => spans.filter(({ scope }) => scope === 'probewright/aws-sdk');

/**
 * Starts the AWS emulator. Returns `undefined` if this Node is too old for it, except under `test:versions`,
 * which must not skip tests and so downloads a newer Node for the emulator.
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
