// Turns a profile that one of the app's threads has posted into OTLP requests. The export worker loads this
// module as `#dist/profile-payload` when the first profile arrives.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type CodeLocation, toOriginalLocation } from '../../../source-maps/index.js';
import { encodeProfile } from '../../otlp/profiles.js';
import type { PostedProfile } from '../protocol.js';
import { halve, type Payload } from './payload.js';

/**
 * A request of this size or less is not split. An endpoint that calls every request too large would otherwise
 * get one request for each sample.
 */
const MIN_SPLIT_BYTES = 64 * 1024;
/** After this much work on source maps, the export worker's other exports get a turn. */
const SLICE_MS = 10;
/** Bounds `seenFiles`, which is emptied when it has more entries. */
const MAX_SEEN_FILES = 10_000;

/** The files whose source maps have been looked for, and are therefore probably cached. */
const seenFiles = new Set<string>();

/** Keeps the parsing of source maps, which blocks the export worker, from delaying other exports. */
export interface MappingSchedule {
  waitForOtherExports(): Promise<void>;
  /** Whether the process is about to exit, so that there is no time to read further source maps. */
  isOutOfTime(): boolean;
}

/** Parses the body of a batch of the `profiles` signal, and applies source maps to its frames. */
export async function prepareProfile(body: Uint8Array, schedule: MappingSchedule): Promise<Payload> {
  const { profile, resource } = JSON.parse(new TextDecoder().decode(body)) as PostedProfile;
  const frames = await mapFrames(profile.frames, schedule);
  return createProfilePayload({ profile: { ...profile, frames }, resource });
}

async function mapFrames(
  frames: readonly CodeLocation[],
  schedule: MappingSchedule,
): Promise<CodeLocation[]> {
  if (seenFiles.size > MAX_SEEN_FILES) seenFiles.clear();
  if (frames.some(mayReadMap)) await schedule.waitForOtherExports();
  const mapped: CodeLocation[] = [];
  let sliceEnd = performance.now() + SLICE_MS;
  for (const frame of frames) {
    if (performance.now() > sliceEnd) {
      await nextTurn();
      sliceEnd = performance.now() + SLICE_MS;
    }
    if (mayReadMap(frame) && schedule.isOutOfTime()) {
      mapped.push(frame);
    } else {
      seenFiles.add(frame.file);
      mapped.push(toOriginalLocation(frame));
    }
  }
  return mapped;
}

function mayReadMap({ file, isFinal }: CodeLocation): boolean {
  return !isFinal && file !== '' && !file.startsWith('node:') && !seenFiles.has(file);
}

/** Each half of a split profile covers the same period, and has the dictionary that its samples need. */
function createProfilePayload({ profile, resource }: PostedProfile): Payload {
  return {
    count: 1,
    encode: () => encodeProfile(profile, resource),
    canSplit: (requestBytes) => profile.samples.length > 1 && requestBytes > MIN_SPLIT_BYTES,
    split: () =>
      halve(profile.samples).map((samples) =>
        createProfilePayload({ profile: { ...profile, samples }, resource }),
      ),
  };
}
