// Parses and prints the frames of a V8 stack trace.
import type { CodeLocation } from './location.js';

/** The most frames that are kept of a stack, because each frame may name another file to read. */
const MAX_FRAMES = 500;
/** In characters. A longer line is not a frame, and matching it would be slow. */
const MAX_FRAME_LENGTH = 2000;

/** `NAMED` matches `at name (file:1:2)`, and `ANONYMOUS` matches `at file:1:2`. Paths may contain `(`. */
const NAMED = /^(\s+at (?:async )?(?:new )?)((?!file:|\/|[A-Za-z]:[\\/]).+?) \((.+):(\d+):(\d+)\)( \{|\r)?$/;
const ANONYMOUS = /^(\s+at (?:async )?)()(.+):(\d+):(\d+)( \{|\r)?$/;

/**
 * Replaces each frame of a stack with the result of `convert`, which is a location or the text that follows
 * `at`. A frame's line stays as it is if `convert` returns its argument.
 */
export function convertFrames(
  stack: string,
  convert: (frame: CodeLocation) => CodeLocation | string,
): string {
  let count = 0;
  const lines = stack.split('\n').flatMap((text) => {
    const match = text.length <= MAX_FRAME_LENGTH && (NAMED.exec(text) ?? ANONYMOUS.exec(text));
    if (!match) return text;
    if (++count > MAX_FRAMES) return [];
    const [, prefix, functionName = '', file = '', line, column, suffix = ''] = match;
    const frame = { file, line: Number(line), column: Number(column), functionName };
    const converted = convert(frame);
    if (converted === frame) return text;
    return prefix + (typeof converted === 'string' ? converted : formatFrame(converted)) + suffix;
  });
  return lines.join('\n');
}

function formatFrame({ file, line, column, functionName }: CodeLocation): string {
  const position = `${file}:${line}:${column}`;
  return functionName ? `${functionName} (${position})` : position;
}

/**
 * Whether `error.stack` may have gone through source maps already. Node maps stacks under
 * `--enable-source-maps` and tsx. source-map-support, which ts-node uses, replaces Node's formatter.
 */
export function areStacksMapped(): boolean {
  const format = Error.prepareStackTrace;
  return (
    process.sourceMapsEnabled || (typeof format === 'function' && format.name !== 'ErrorPrepareStackTrace')
  );
}
