// The CPU samples of a whole run, in the form that the HTML report embeds. Everything in this folder except
// terminal.ts also runs in a browser.
import type { CodeOwner } from '../paths.js';

export interface Frame {
  readonly name: string;
  /** A short path, or an empty string for native code and V8's own work. */
  readonly file: string;
  /** The line on which the function is defined, or 0. */
  readonly line: number;
  readonly owner: CodeOwner;
}

export interface ProfiledProcess {
  /** The result of `getProcessKey`. */
  readonly key: string;
  readonly service: string;
  readonly pid: string;
  /** The period for which all samples are present with their spans, in milliseconds since the epoch. */
  start: number;
  end: number;
}

/** What was running when samples were taken. */
export interface SampleContext {
  /** An index into `processes`. */
  readonly process: number;
  /** The name of the request or job, such as `GET /orders/:id`. */
  readonly route: string | undefined;
  readonly traceId: string | undefined;
  readonly spanId: string | undefined;
}

/** A stack is a frame and the stack of its caller. Both are indexes, and the outermost caller is -1. */
export type Stack = readonly [frame: number, caller: number];

/** The samples that have the same context and stack, which are given as indexes. */
export type SampleGroup = [context: number, stack: number, count: number, cpuMs: number];

export interface ProfileData {
  readonly processes: readonly ProfiledProcess[];
  readonly frames: readonly Frame[];
  readonly stacks: readonly Stack[];
  readonly contexts: readonly SampleContext[];
  readonly samples: readonly SampleGroup[];
  /** The numbers of samples that were stored without their span, or not at all, to stay within the limits. */
  readonly unlinked: number;
  readonly dropped: number;
}

/** Returns the frames of a stack, from the innermost call to the outermost. */
export function getFrames({ frames, stacks }: ProfileData, stack: number): Frame[] {
  const found: Frame[] = [];
  for (let entry = stacks[stack]; entry; entry = stacks[entry[1]]) found.push(frames[entry[0]] as Frame);
  return found;
}

export function formatLocation({ file, line }: Pick<Frame, 'file' | 'line'>): string {
  return file && line ? `${file}:${line}` : file;
}
