// The `--import` entry. Its syntax must suit old versions of Node too, so that they get the message.
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);
// An `import` would read all of a module's exports, and with them load what lies behind `fs.promises`.
const { realpathSync, writeSync } = require('node:fs');
const { fileURLToPath } = require('node:url');

const STARTED = Symbol.for('probewright.started');

const url = import.meta.url.split('?')[0];
// How the `processes` probe names this file to a child that was not given the flag.
const lentUrl = `${url}?lent`;

// NODE_OPTIONS reaches these on the way to the app, or beside it.
const PACKAGE_MANAGER =
  /\/node_modules\/(npm|yarn|pnpm|corepack|@pnpm\/exe|@yarnpkg\/cli(-dist)?)\/(bin|dist)\/|\/(npm-cli|npx-cli|pnpm|pnpx|yarn|yarnpkg|yarn-\d[^/]*)\.[cm]?js$/;
// Pino's bundler plugins give its thread the last of these names.
const HELPER =
  /\/node_modules\/(thread-stream\/lib\/worker\.js|esbuild\/lib\/main\.js|tsx\/dist\/cli\.mjs)$|\/thread-stream-worker[^/]*\.[cm]?js$/;

// Traced, `probewright run` would make a span of each export that it receives.
function isOurCommand(entry) {
  const own = fileURLToPath(new URL('cli.mjs', import.meta.url)).replace(/\\/g, '/');
  return entry === own || entry.endsWith('/node_modules/probewright/cli.mjs');
}

function isBystander(file) {
  try {
    const entry = realpathSync(file).replace(/\\/g, '/');
    return PACKAGE_MANAGER.test(entry) || HELPER.test(entry) || isOurCommand(entry);
  } catch {
    return false;
  }
}

function isSupported() {
  const [major, minor] = process.versions.node.split('.').map(Number);
  return major > 20 || (major === 20 && minor >= 19);
}

function say(message) {
  try {
    writeSync(2, `[probewright] ${message}; the app runs untraced\n`);
  } catch {
    // There is no stderr to say it on.
  }
}

// The app did not ask for that flag, and must not pass it to a Node that cannot take it.
function removeLentFlag() {
  const flag = `--import=${lentUrl}`;
  if (process.execArgv[0] === flag) process.execArgv.shift();
  const options = process.env.NODE_OPTIONS;
  if (options === flag) delete process.env.NODE_OPTIONS;
  else if (options?.includes(` ${flag}`)) process.env.NODE_OPTIONS = options.replace(` ${flag}`, '');
}

const isApp = !isBystander(process.argv[1]);

if (isApp && !globalThis[STARTED]) {
  Object.defineProperty(globalThis, STARTED, { value: { url, lentUrl, isBystander } });
  if (isSupported()) {
    try {
      await require('./dist/agent.cjs').startAgent();
    } catch (error) {
      say(`could not start: ${String(error?.message).split('\n')[0]}`);
    }
  } else {
    say(`Node ${process.versions.node} is too old, as 20.19 or later is needed`);
  }
}
if (isApp) removeLentFlag();
