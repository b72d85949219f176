// Why the export worker is not running, and what the user can do about it.
import { describeError } from '../../base/diag.js';
import { isDescriptorShortage, NO_FILE_DESCRIPTOR } from './file-descriptors.js';
import type { Failure } from './protocol.js';

export const TERMINATED: Failure = {
  problem: 'the app terminated it',
  reason: 'other',
  remedy: 'terminate only the workers that the app has started',
};

export const NEVER_STARTED: Failure = {
  problem: 'it had not started when the process had to exit',
  reason: 'other',
  remedy: "check that a worker thread can load Probewright's files, and that file descriptors are free",
};

/** Describes an error that the `Worker` constructor has thrown, or that has ended the export worker. */
export function exportWorkerFailureOf(error: unknown): Failure {
  if (isDescriptorShortage(error)) return NO_FILE_DESCRIPTOR;
  const isDenied = (error as NodeJS.ErrnoException | undefined)?.code === 'ERR_ACCESS_DENIED';
  const remedy = isDenied ? 'add --allow-worker' : 'a new one is started for later exports';
  return { problem: describeError(error), reason: 'other', remedy };
}
