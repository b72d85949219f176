import { runInNewContext } from 'node:vm';
import { isAgentFile } from '../../base/agent-files.js';
import type { CodeLocation } from '../../source-maps/index.js';

/** One frame of a stack. `file` is empty for a built-in function and for evaluated code. */
export interface Frame extends CodeLocation {
  /** The frame as V8 prints it, without the leading `at`. */
  readonly text: string;
  readonly owner: 'app' | 'library' | 'node' | 'agent';
  /** Whether the function is only awaiting the running code, and so is not on the real stack. */
  readonly isAsync: boolean;
  /** Whether the function has been called, but has probably not run its first statement yet. */
  readonly isEntering: boolean;
}

/** The deepest stack that is captured. It is deep in order to show whether a module is being loaded. */
const MAX_CAPTURED_FRAMES = 100;
/**
 * V8 places a function that is being entered at its parameter list. The longest text that can precede the
 * list, apart from the function's name, is `async function* `.
 */
const MAX_KEYWORDS_LENGTH = 16;

// The `Error` of a separate context is used, so that the app's `Error.prepareStackTrace` and
// `Error.stackTraceLimit` are neither used nor changed.
const captureCallSites = runInNewContext(
  `Error.stackTraceLimit = ${MAX_CAPTURED_FRAMES};
   Error.prepareStackTrace = (_, callSites) => callSites;
   (above) => { const holder = {}; Error.captureStackTrace(holder, above); return holder.stack; }`,
  undefined,
  { contextName: 'probewright' },
) as (above: unknown) => NodeJS.CallSite[] | string;

/** Returns the frames of the code that called the running function `above`, innermost first. */
export function captureFrames(above: unknown): Frame[] {
  const callSites = captureCallSites(above);
  // V8 returns text if the interrupted code was itself formatting a stack.
  return typeof callSites === 'string' ? [] : Array.from(callSites, toFrame);
}

function toFrame(site: NodeJS.CallSite): Frame {
  const file = site.getFileName() ?? '';
  const line = site.getLineNumber() ?? 0;
  const column = site.getColumnNumber() ?? 0;
  const functionName = site.getFunctionName() ?? '';
  const offset = column - (site.getEnclosingColumnNumber() ?? 0);
  const isEntering =
    line === site.getEnclosingLineNumber() && offset <= functionName.length + MAX_KEYWORDS_LENGTH;
  const text = String(site);
  return {
    file,
    line,
    column,
    functionName,
    text,
    owner: getOwner(file),
    isAsync: site.isAsync(),
    isEntering,
  };
}

function getOwner(file: string): Frame['owner'] {
  if (file === '' || file.startsWith('node:')) return 'node';
  if (isAgentFile(file)) return 'agent';
  return file.includes('node_modules') ? 'library' : 'app';
}

/** Whether the frame is of the app's own code or of one of its dependencies. */
export const isUserFrame = ({ owner }: Frame): boolean => owner === 'app' || owner === 'library';

/** Returns the innermost frame of the app's own code, or else of a dependency. */
export function findAppFrame(frames: readonly Frame[]): Frame | undefined {
  return frames.find(({ owner }) => owner === 'app') ?? frames.find(isUserFrame);
}
