// Most source maps are applied in the export worker, the thread that sends OTLP requests. But if code was
// compiled or rewritten as it loaded, as under tsx, only the app's thread has its map. Decoding the maps of
// hundreds of such files at once would stall the app, so this module does that work in short slices.
import type * as SourceMaps from '../../source-maps/index.js';
import type { CpuProfile } from '../otlp/cpu-profile.js';
import { drainListeners } from './drain-listeners.js';

/** After this much work, the event loop gets a turn before the next frame is converted. */
const SLICE_MS = 3;

/**
 * Calls `done` with a copy of `profile` whose frames are ready for the export worker. The call is synchronous
 * unless maps have to be decoded. A flush or the exit completes the remaining work at once.
 */
export function withPortableFrames(profile: CpuProfile, done: (profile: CpuProfile) => void): void {
  const { toPortableLocation } = require('#dist/source-maps') as typeof SourceMaps;
  const frames: SourceMaps.CodeLocation[] = [];
  let timer: NodeJS.Timeout | undefined;
  const finishNow = () => convertFor(Infinity);

  function convertFor(ms: number): void {
    clearTimeout(timer);
    const deadline = performance.now() + ms;
    while (frames.length < profile.frames.length) {
      frames.push(toPortableLocation(profile.frames[frames.length] as SourceMaps.CodeLocation));
      if (performance.now() < deadline) continue;
      // If a flush is in progress, it also calls a listener that is added now.
      drainListeners.add(finishNow);
      timer = setTimeout(convertFor, 0, SLICE_MS).unref();
      return;
    }
    drainListeners.delete(finishNow);
    done({ ...profile, frames });
  }
  convertFor(SLICE_MS);
}
