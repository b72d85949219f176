import assert from 'node:assert/strict';
import { project } from '../../support/project.js';
import { runFiles } from '../support.js';

export const EVERY_FUNCTION = { function: ['*', '<anonymous>'] };

/**
 * Returns a project's `.otel.yml`, with one rule per entry of `pointcuts`. A pointcut selects the code to
 * trace.
 */
export function rules(pointcuts, advice = [{ span: {} }]) {
  const instrumentation = Object.entries(pointcuts).map(([id, pointcut]) => [id, { pointcut, advice }]);
  return { '.otel.yml': { instrumentation: Object.fromEntries(instrumentation) } };
}

/** Runs a project with and without the agent. Does not check how the runs end. */
export async function runBoth(files, options) {
  const folder = project(files);
  const [traced, bare] = await Promise.all(
    [true, false].map((traced) => runFiles(files, { ...options, folder, traced })),
  );
  return { traced, bare };
}

// Runs each case and prints its result. A thrown error is printed as the result.
const CASE_RUNNER = `(async () => {
  for (const [name, file] of require('./cases.json')) {
    let result;
    try {
      const loaded = file.endsWith('.cjs') ? require(file) : await import(file);
      result = await (typeof loaded === 'function' ? loaded() : loaded.default);
    } catch (error) {
      result = error.name + ': ' + error.message;
    }
    console.log(JSON.stringify([name, result]));
  }
})();`;

/**
 * Declares one test per case, which asserts that the case gives the expected result both with and without the
 * agent, and that it produced spans. All cases share one traced and one untraced run.
 *
 * `cases` maps a test's name to `[source, expected, extension]`. `source` is the text of a module. If
 * `module.exports` is a function, the case's result is what that function returns. Otherwise the result is
 * the module's default export.
 *
 * Returns a function that returns the traced run. Pass it a case's name to get only the spans of that case.
 */
export function sameInEachCase(cases, files, options) {
  const list = Object.entries(cases).map(([name, [source, expected, extension = 'cjs']], index) => ({
    name,
    source,
    expected,
    file: `src/case-${index}.${extension}`,
  }));
  let runs;
  before(async () => {
    runs = await runBoth(
      {
        'app.cjs': CASE_RUNNER,
        'cases.json': list.map(({ name, file }) => [name, `./${file}`]),
        ...Object.fromEntries(list.map(({ file, source }) => [file, source])),
        ...files,
      },
      options,
    );
  });

  const resultOf = ({ stdout, stderr }, name) => {
    const line = stdout.split('\n').find((each) => each.startsWith(`[${JSON.stringify(name)},`));
    assert.ok(line, `the app has ended early: ${stderr}`);
    return JSON.parse(line)[1];
  };
  const spansOf = (name) => {
    const { file } = list.find((each) => each.name === name);
    return runs.traced.spans.filter(({ attributes }) => attributes['code.file.path']?.endsWith(file));
  };
  for (const { name, expected } of list)
    it(name, () => {
      assert.deepEqual(resultOf(runs.bare, name), expected, 'the case is wrong');
      assert.deepEqual(resultOf(runs.traced, name), expected);
      assert.notEqual(spansOf(name).length, 0, 'nothing was traced');
    });
  return (name) => (name ? { ...runs.traced, spans: spansOf(name) } : runs.traced);
}

/** Builds a case for `sameInEachCase` that calls `main`. `main` is copied as text and runs in sloppy mode. */
export const calling = (main, expected) => [`module.exports = ${main};`, expected];
