// Maps positions in running code to the original source, with or without `--enable-source-maps`. Every
// function is synchronous, works in any thread, and never throws. In a concealed build nothing is mapped.
//
// Any thread can read a map from disk. Only the app's thread has the maps of code that was compiled or
// rewritten as it loaded, and only that thread is sure to know that the build is concealed. So the app's
// thread calls `toPortableLocation` on each location that another thread will map.
//
// This module includes the decoder, so code on the start-up path loads it as `#dist/source-maps`.

import { isConcealed } from './concealed-flag.js';
import { concealStack } from './concealed-stack.js';
import { toPath } from './files.js';
import { areStacksMapped, convertFrames } from './frames.js';
import { hasMapInMemory, loadMap } from './load.js';
import type { CodeLocation } from './location.js';

export type { CodeLocation };

/**
 * Returns the location in the original source, or `location` itself if no source map covers it. `location` is
 * as V8 reports it in a call site or a profile, and may be a function's definition or a position in its body.
 * For a frame of `error.stack`, which may have been mapped already, use `toOriginalStack`.
 */
export function toOriginalLocation(location: CodeLocation): CodeLocation {
  try {
    if (location.isFinal || isConcealed()) return location;
    const map = loadMap(location.file);
    const [line, column] = [location.line - 1, location.column - 1];
    const segment = map?.mappings.find(line, column);
    // A profile locates a module's top-level code at its first character, which tsc does not map.
    if (!segment && line === 0 && column === 0 && map?.paths.length === 1) {
      return { ...location, file: map.paths[0] as string };
    }
    if (!map || !segment) return location;
    return {
      file: map.paths[segment.source] as string,
      line: segment.originalLine + 1,
      column: segment.originalColumn + 1,
      functionName: map.names?.restore(location.functionName, line, column) ?? location.functionName,
    };
  } catch {
    return location;
  }
}

/**
 * Prepares a location of this thread's code for `toOriginalLocation` in another thread. Applies concealment
 * and the maps that are in memory. The maps on disk, which may be large, are left to the other thread.
 */
export function toPortableLocation(location: CodeLocation): CodeLocation {
  try {
    if (!isConcealed() && !hasMapInMemory(location.file)) return location;
    return { ...toOriginalLocation(location), isFinal: true };
  } catch {
    return location;
  }
}

/**
 * Maps the frames of a V8 stack trace to the original source, and leaves its other lines unchanged. Call this
 * function in the thread that produced the stack, as only that thread knows if the frames are mapped already.
 */
export function toOriginalStack(stack: string): string {
  try {
    const isMapped = areStacksMapped();
    if (isConcealed()) return isMapped ? concealStack(stack) : stack;
    // A mapped frame usually names a file without a map. The exception is code that was compiled in memory,
    // whose map leads to the file of the same name.
    const mayBeMapped = ({ file }: CodeLocation) => isMapped && loadMap(file)?.paths.includes(toPath(file));
    return convertFrames(stack, (frame) => (mayBeMapped(frame) ? frame : toOriginalLocation(frame)));
  } catch {
    return isConcealed() ? '' : stack;
  }
}
