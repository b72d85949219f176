import { stripVTControlCharacters } from 'node:util';
import type { LogLine } from 'probewright/probe';
import { type Info, LEVEL, MESSAGE, SPLAT } from './library.js';

/** The error class at the start of a stack trace, as in `TypeError: ...` or `Error [CODE]: ...`. */
const ERROR_TYPE_IN_STACK = /^[\w$]+(?=[:\n]| \[)/;

/**
 * Returns the `Error` that the app logged, if any. Call this function before the logger's `format` runs,
 * because a format may discard the error object and keep only its message and stack.
 */
export function findLoggedError(info: Info): Error | undefined {
  const [meta] = Array.isArray(info[SPLAT]) ? info[SPLAT] : [];
  const ownValue = (key: string) => Object.getOwnPropertyDescriptor(info, key)?.value;
  const candidates = [info, ownValue('message'), meta, info.exception === true && ownValue('error')];
  return candidates.find((candidate) => candidate instanceof Error);
}

/** Extracts the contents of a log record from an info object that the logger has formatted. */
export function readLine(
  info: Info,
): Pick<LogLine, 'level' | 'message' | 'fields' | 'rawFields' | 'exception'> {
  const { level: _, message, stack, ...fields } = parseFormattedText(info) ?? info;
  // If the app logged an `Error` itself, the JSON text lacks its message and stack, which are not enumerable.
  const error = info instanceof Error ? info : undefined;
  const body = message ?? error?.message;
  const stacktrace = stack ?? error?.stack;
  const hasStack = typeof stacktrace === 'string';
  return {
    level: String(info[LEVEL]),
    message: typeof body === 'string' && body.includes('\x1b') ? stripVTControlCharacters(body) : body,
    fields: hasStack ? fields : { ...fields, stack },
    rawFields: info,
    exception: hasStack ? { type: ERROR_TYPE_IN_STACK.exec(stacktrace)?.[0], stacktrace } : undefined,
  };
}

/**
 * Parses the formatted output, `info[MESSAGE]`, if it is JSON. The parsed output takes precedence over
 * `info`, because a JSON replacer may have masked values that `info` still holds.
 */
function parseFormattedText(info: Info): Info | undefined {
  const text = info[MESSAGE];
  if (typeof text !== 'string' || !text.startsWith('{') || text === info.message) return undefined;
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
