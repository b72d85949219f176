// `v8.startCpuProfile` returns a profile as JSON in which V8 has not escaped the function names and URLs. A
// regular expression or a Windows path makes that text invalid, so both fields are escaped before parsing.
import type { Profiler } from 'node:inspector';
import { warn } from '../../base/diag.js';

/** Matches a call frame. Its two strings may contain quotes, so each ends where V8's next field begins. */
const CALL_FRAME =
  /"functionName":"(.*?)"(,"lineNumber":-?\d+,"columnNumber":-?\d+,"scriptId":-?\d+,"url":)"(.*?)"(?=\}(?:,"\w+":|\},\{"|\}\],"))/gs;

/** Returns the profile, or `undefined` if a name imitates V8's fields and so cannot be delimited. */
export function parseProfileJson(text: string): Profiler.Profile | undefined {
  const escaped = text.replace(
    CALL_FRAME,
    (_, name: string, numbers: string, url: string) =>
      `"functionName":${JSON.stringify(name)}${numbers}${JSON.stringify(url)}`,
  );
  try {
    return JSON.parse(escaped);
  } catch {
    // The error is not printed, because it quotes the text, which has the source of regular expressions.
    warn('some CPU samples are lost, because V8 returned a profile that is not valid JSON; report this');
    return undefined;
  }
}
