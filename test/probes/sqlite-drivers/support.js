import assert from 'node:assert/strict';
import { isBuiltin } from 'node:module';
import semver from 'semver';
import { isSwapped, runsHere } from '../../support/libraries.js';
import { withLibraries } from '../../support/project.js';
import { attempt } from '../../support/run.js';
import { only } from '../../support/spans.js';

const HELPERS = `
const { context, createContextKey, trace } = require('@opentelemetry/api');
const SUPPRESSED = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');
exports.seen = {};
exports.see = (name, work) => trace.getTracer('app').startActiveSpan(name, (span) => {
  try {
    exports.seen[name] = work();
  } catch (error) {
    exports.seen[name] = { ...error, name: error.name, message: error.message, inApp: /app\\.[cm]js/.test(error.stack) };
  }
  span.end();
});
exports.suppressed = (work) => context.with(context.active().setValue(SUPPRESSED, true), work);
`;

export const BUILT_IN = {
  id: 'sqlite',
  runs: isBuiltin('node:sqlite') && !isSwapped('better-sqlite3'),
  tellsFile: semver.satisfies(process.version, '^22.16 || >=24'),
  imports: { '{ DatabaseSync }': 'node:sqlite' },
};

export const BETTER = {
  id: 'better-sqlite3',
  runs: runsHere('better-sqlite3'),
  tellsFile: true,
  imports: { DatabaseSync: 'better-sqlite3' },
};

/** Like `describe`, but skips the suite if `runs` is false for the library (`BUILT_IN` or `BETTER`). */
export const describeOn = ({ runs }, title, body) => (runs ? describe : describe.skip)(title, body);

/**
 * Runs `main` as an app, which may fail. `main` receives the library's database class as `DatabaseSync`, and
 * the exports of the `HELPERS` module as `app`.
 */
export function attemptWith(library, main, { config, imports, ...rest } = {}) {
  return attempt(main, {
    imports: { ...library.imports, app: './in-app.cjs', ...imports },
    files: {
      ...withLibraries('better-sqlite3'),
      'in-app.cjs': HELPERS,
      '.otel.yml': config && { probes: { [library.id]: config } },
    },
    ...rest,
  });
}

const withoutPid = (text) => text.replace(/^\(node:\d+\)/gm, '(node)');

/**
 * Like `attemptWith`, and asserts exit code 0 and nothing on stderr but Node's warning about `node:sqlite`.
 */
export async function runWith(library, main, options) {
  const result = await attemptWith(library, main, options);
  assert.equal(result.stderr.replace(/^.*ExperimentalWarning: SQLite.*\n\(Use .*\n/, ''), '');
  assert.equal(result.code, 0);
  return result;
}

/** Like `runWith`, and asserts that the return value, stdout and stderr equal those of an untraced run. */
export async function compareWith(library, main, options) {
  const [traced, bare] = await Promise.all([
    runWith(library, main, options),
    runWith(library, main, { ...options, traced: false }),
  ]);
  assert.deepEqual(traced.value, bare.value);
  assert.equal(traced.stdout, bare.stdout);
  assert.equal(withoutPid(traced.stderr), withoutPid(bare.stderr));
  return traced;
}

/** Returns the query spans directly under the span that the app started with `app.see(step, work)`. */
export function queriesOf({ spans }, step) {
  const { spanId } = only(spans, step);
  return spans.filter(({ parentSpanId, kind }) => parentSpanId === spanId && kind === 'client');
}

export const textsOf = (result, step) =>
  queriesOf(result, step).map((span) => span.attributes['db.query.text']);
