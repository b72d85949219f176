// Turns a profile that one of the app's threads has posted into OTLP requests.
import { toOriginalLocation } from '../../../source-maps/index.js';
import { encodeProfile } from '../../otlp/profiles.js';
import type { PostedProfile } from '../protocol.js';
import { halve, type Payload } from './payload.js';

/**
 * A request of this size or less is not split. An endpoint that calls every request too large would otherwise
 * get one request for each sample.
 */
const MIN_SPLIT_BYTES = 64 * 1024;

/** Parses the body of a batch of the `profiles` signal, and applies source maps to its frames. */
export async function prepareProfile(body: Uint8Array): Promise<Payload> {
  const { profile, resource } = JSON.parse(new TextDecoder().decode(body)) as PostedProfile;
  const frames = profile.frames.map((frame) => (frame.file ? toOriginalLocation(frame) : frame));
  return createProfilePayload({ profile: { ...profile, frames }, resource });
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
