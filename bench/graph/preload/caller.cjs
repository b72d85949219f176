// Advice that puts on each function's span the stack frame that called it.
const { join, sep } = require('node:path');

const ROOT = join(__dirname, '../../..');
const AGENT = join(ROOT, 'dist') + sep;
const { trace } = require(require.resolve('@opentelemetry/api', { paths: [ROOT] }));

function callSites() {
  const { prepareStackTrace, stackTraceLimit } = Error;
  Error.prepareStackTrace = (_, sites) => sites;
  Error.stackTraceLimit = 40;
  const holder = {};
  Error.captureStackTrace(holder, noteCaller);
  const sites = holder.stack;
  Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  return sites;
}

/** The agent's wrappers and the context manager stand between a caller and its callee. */
function isOfProgram(site) {
  const file = site.getFileName();
  return (
    file && !site.isAsync() && !file.startsWith(AGENT) && !/^node:.*async_(hooks|local_storage)/.test(file)
  );
}

function noteCaller() {
  const [_callee, caller] = callSites().filter(isOfProgram);
  if (!caller) return;
  const file = caller.getFileName().split('/node_modules/').at(-1);
  trace.getActiveSpan()?.setAttribute('bench.caller', `${file}#${caller.getFunctionName() ?? ''}`);
}

exports.noteCaller = noteCaller;
