// Parsing the source map of a large bundle blocks the export worker for a second or more, and an exiting
// process waits little longer than that. So spans, metrics and log records are sent before a profile is mapped.
import type { MappingSchedule } from './profile-payload.js';
import { isTooLateForExit } from './retries.js';

/** A flush posts its profile first. The other batches of that flush normally arrive within this time. */
const ARRIVAL_MS = 20;
/** The longest wait for other exports, which may be retried for many seconds. */
const MAX_WAIT_MS = 300;
/** At exit, this much of the time is kept for encoding and sending the profile. */
const SENDING_MS = 500;

/** The exports of other signals that are in progress. */
export const otherExports = new Set<Promise<unknown>>();

const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

export const mappingSchedule: MappingSchedule = {
  async waitForOtherExports() {
    await sleep(ARRIVAL_MS);
    await Promise.race([Promise.allSettled(otherExports), sleep(MAX_WAIT_MS)]);
  },
  isOutOfTime: () => isTooLateForExit(SENDING_MS),
};
