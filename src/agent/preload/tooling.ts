// Recognizes tooling processes: programs that start the app, build it or run beside it. Through NODE_OPTIONS,
// they inherit the flag that preloads the agent. The agent does not start in them, because it would export
// their telemetry under the app's name and warn that the functions listed in `.otel.yml` were never found.
// Their child processes still inherit the flag.
//
// Do not list a program that loads the app into its own process, such as ts-node, `next start` or Mocha.
// This file is loaded before the agent checks Node's version, so it must also run on old versions of Node.

const PACKAGE_MANAGER =
  /\/node_modules\/(npm|yarn|pnpm|corepack|@pnpm\/exe|@yarnpkg\/cli(-dist)?)\/(bin|dist)\/|\/(npm-cli|npx-cli|pnpm|pnpx|yarn|yarnpkg|yarn-\d[^/]*)\.[cm]?js$/;
const PROCESS_MANAGER = /\/node_modules\/(pm2\/(bin|lib|modules)|@pm2\/agent)\/|\/\.pm2\/modules\//;
/** Matches the file that pino's bundler plugins emit for pino's worker thread. */
const BUNDLED_LOG_WORKER = /\/thread-stream-worker[^/]*\.[cm]?js$/;

/** Path prefixes, relative to node_modules. A prefix such as `nodemon/` covers the whole package. */
const TOOLS = [
  // Launchers and task runners
  '@dotenvx/dotenvx/',
  '@nestjs/cli/',
  'concurrently/',
  'cross-env/',
  'dotenv-cli/',
  'env-cmd/',
  'lerna/',
  'npm-run-all/',
  'npm-run-all2/',
  'turbo/',
  'wait-on/',
  'wireit/',
  // Watchers
  'chokidar-cli/',
  'nodemon/',
  'onchange/',
  'tsc-watch/',
  // Compilers and other build steps
  '@babel/cli/',
  '@swc/cli/',
  'esbuild/',
  'fork-ts-checker-webpack-plugin/',
  'prisma/build/',
  'rimraf/',
  'tsc-alias/',
  'tsup/',
  'typescript/',
  // In these packages only the launcher is a tool. Its child process runs the app from another file of the
  // same package, and must be traced.
  '@babel/node/bin/',
  'node-dev/bin/',
  'nx/bin/nx.js',
  'nx/dist/bin/nx.js',
  'ts-node/dist/bin-esm.js',
  'ts-node-dev/lib/bin.js',
  'tsx/dist/cli.mjs',
  // pino's worker thread
  'thread-stream/lib/worker.js',
];

const NODE_MODULES = '/node_modules/';

/**
 * Whether a process or worker thread with this entry file is a tool. `entry` is a real path with forward
 * slashes.
 */
export function isTooling(entry: string): boolean {
  const index = entry.lastIndexOf(NODE_MODULES);
  const isListed = index !== -1 && TOOLS.some((tool) => entry.startsWith(tool, index + NODE_MODULES.length));
  return (
    isListed || [PACKAGE_MANAGER, PROCESS_MANAGER, BUNDLED_LOG_WORKER].some((pattern) => pattern.test(entry))
  );
}

/**
 * Whether this is the process of `node --test` that only starts a child process for each test file. Node runs
 * `--require` preloads in it, but gives it no inspector.
 */
export function isTestRunner(): boolean {
  const { execArgv, env } = process;
  const runsTestsItself = /test[-_]isolation[= ]none/.test([env.NODE_OPTIONS, ...execArgv].join(' '));
  return execArgv.includes('--test') && !env.NODE_TEST_CONTEXT && !runsTestsItself;
}
