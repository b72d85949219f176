import { stripVTControlCharacters } from 'node:util';
import type { LogLine } from 'probewright/probe';
import { type Info, LEVEL, MESSAGE, SPLAT } from './library.js';

/** The error whose stack winston or `format.errors` may copy into the line. Call it before the format, which drops the object. */
export function loggedError(info: Info): Error | undefined {
  const [meta] = Array.isArray(info[SPLAT]) ? info[SPLAT] : [];
  const ownValue = (key: string) => Object.getOwnPropertyDescriptor(info, key)?.value;
  const candidates = [info, ownValue('message'), meta, info.exception === true && ownValue('error')];
  return candidates.find((each) => each instanceof Error);
}

/** Reads an info that has been through the logger's format. */
export function readLine(
  info: Info,
): Pick<LogLine, 'level' | 'message' | 'fields' | 'rawFields' | 'exception'> {
  const { level: _, message, stack, ...fields } = fieldsInText(info) ?? info;
  // An error's message and stack are not enumerable, so JSON lacks them.
  const error = info instanceof Error ? info : undefined;
  const body = message ?? error?.message;
  const stacktrace = stack ?? error?.stack;
  const hasStack = typeof stacktrace === 'string';
  return {
    level: String(info[LEVEL]),
    message: typeof body === 'string' && body.includes('\x1b') ? stripVTControlCharacters(body) : body,
    fields: hasStack ? fields : { ...fields, stack },
    rawFields: info,
    exception: hasStack ? { type: /^[\w$]+(?=[:\n]| \[)/.exec(stacktrace)?.[0], stacktrace } : undefined,
  };
}

/** Where the format has made JSON, that is the line: its replacer may have masked what the info still holds. */
function fieldsInText(info: Info): Info | undefined {
  const text = info[MESSAGE];
  if (typeof text !== 'string' || !text.startsWith('{') || text === info.message) return undefined;
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
