// Captures the stack inside an interrupt. The rules at the top of `sampler.ts` apply to this module too.
import { isAgentFile } from '../../base/agent-files.js';
import type { AnyFunction } from '../../base/any-function.js';
import type { CodeLocation } from '../../source-maps/index.js';
import { createCallSiteCapturer, getQualifiedName } from '../stacks/call-sites.js';
import { isInstalledFile } from '../stacks/library-files.js';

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

/** The most frames that are captured. The limit is high, so that a sample reaches Node's module loader. */
const MAX_CAPTURED_FRAMES = 100;
/**
 * V8 places a function that is being entered at its parameter list. The longest text that can precede the
 * list, apart from the function's name, is `async function* `.
 */
const MAX_KEYWORDS_LENGTH = 16;

const captureCallSites = createCallSiteCapturer();

/** Returns the frames of the code that called the running function `callee`, innermost first. */
export function captureFrames(callee: AnyFunction): Frame[] {
  return Array.from(captureCallSites(MAX_CAPTURED_FRAMES, callee), toFrame);
}

function toFrame(site: NodeJS.CallSite): Frame {
  const file = site.getFileName() ?? '';
  const line = site.getLineNumber() ?? 0;
  const column = site.getColumnNumber() ?? 0;
  const ownName = site.getFunctionName() ?? '';
  const owner = getOwner(file);
  const offset = column - (site.getEnclosingColumnNumber() ?? 0);
  const isEntering = line === site.getEnclosingLineNumber() && offset <= ownName.length + MAX_KEYWORDS_LENGTH;
  return {
    file,
    line,
    column,
    // `late-interrupts.ts` recognizes functions of Node and the agent by their unqualified names.
    functionName: owner === 'node' || owner === 'agent' ? ownName : getQualifiedName(site),
    text: String(site),
    owner,
    isAsync: site.isAsync(),
    isEntering,
  };
}

function getOwner(file: string): Frame['owner'] {
  if (file === '' || file.startsWith('node:')) return 'node';
  if (isAgentFile(file)) return 'agent';
  return isInstalledFile(file) ? 'library' : 'app';
}

/** Whether the frame belongs to the app's own code or to a dependency of the app. */
export const isUserFrame = ({ owner }: Frame): boolean => owner === 'app' || owner === 'library';

/** Returns the innermost frame of the app's own code, or else of a dependency. */
export function findBlamedFrame(frames: readonly Frame[]): Frame | undefined {
  return frames.find(({ owner }) => owner === 'app') ?? frames.find(isUserFrame);
}
