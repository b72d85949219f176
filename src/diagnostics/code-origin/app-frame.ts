// Finds the frame of the current stack in which the app asked for the work that is starting.
import type { AnyFunction } from '../../base/any-function.js';
import type { CodeLocation } from '../../source-maps/index.js';
import { createCallSiteCapturer } from '../stacks/call-sites.js';
import { BOUNDARY, classifyFrame } from './classify.js';

/** The most frames that are searched. Few libraries put more frames between the app and a driver. */
const MAX_FRAMES = 60;

const captureCallSites = createCallSiteCapturer();

export interface AppFrame {
  readonly location: CodeLocation;
  /** Whether the frame only awaits the work. If false, the frame is calling into the work right now. */
  readonly isAsync: boolean;
}

/**
 * Searches the first `depth` callers of `callee`. Each captured frame has a cost, so the rest of the stack is
 * captured only if `isExhaustive` is set and the first callers do not decide the search.
 */
export function findAppFrame(
  callee: AnyFunction,
  depth: number,
  isExhaustive: boolean,
): AppFrame | undefined {
  let index = 0;
  for (const limit of isExhaustive ? [depth, MAX_FRAMES] : [depth]) {
    const sites = captureCallSites(limit, callee);
    for (; index < sites.length; index++) {
      const site = sites[index] as NodeJS.CallSite;
      const location = classifyFrame(site);
      if (location === BOUNDARY) return undefined;
      if (location) return { location, isAsync: site.isAsync() };
    }
    if (sites.length < limit) break;
  }
  return undefined;
}
