import { Script } from 'node:vm';

/** The file name that Node shows for the source of an `eval` worker. */
const NAME = '[worker eval]';
const NON_COMMONJS_INPUT_TYPE = /--input-type[= ](?!commonjs(\s|$))/;
const IMPORT_KEYWORD = /\bimport\b/;

/**
 * Node ignores `--import` for a worker created with `eval: true`, unless its source is an ES module. This
 * function returns a replacement source that loads the agent and then runs `source`. It returns `undefined`
 * if `source` is not a plain script, or cannot be run that way under the worker's `flags`.
 */
export function prependAgent(source: string, agentUrl: string, flags: string): string | undefined {
  if (NON_COMMONJS_INPUT_TYPE.test(flags) || !isScript(source)) return undefined;
  // The source is normally run with `vm.runInThisContext`. There, `import()` needs an experimental option
  // that makes Node print a warning, so a source that may call `import()` is run with `eval` instead.
  const mayImport = IMPORT_KEYWORD.test(source);
  if (mayImport && flags.includes('--disallow-code-generation-from-strings')) return undefined;
  const run = mayImport
    ? `(0, eval)(process._eval + '\\n//# sourceURL=${encodeURI(NAME)}')`
    : `require('node:vm').runInThisContext(process._eval, { filename: '${NAME}', displayErrors: false })`;
  // `setImmediate` runs the source outside the promise chain. If the source throws, the error is then an
  // uncaught exception, as it is without the agent, and not an unhandled rejection.
  return `Object.defineProperty(process, '_eval', { value: ${JSON.stringify(source)} });
import(${JSON.stringify(agentUrl)}).catch(() => {}).then(() => setImmediate(() => ${run}));`;
}

function isScript(source: string): boolean {
  try {
    new Script(source);
    return true;
  } catch {
    return false;
  }
}
