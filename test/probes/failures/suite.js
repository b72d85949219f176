// The failure suite runs the same scenarios, such as a refused connection or a timeout, against every probe
// of a database, queue, AWS or generative AI library. Each case runs with the agent (traced) and without it
// (untraced), and the outcomes are compared. The test app reaches its server through a TCP proxy that injects
// the faults. Each file in cases/ calls `describeFailures` for the probe that it is named after.
import assert from 'node:assert/strict';
import { runsHere } from '../../support/libraries.js';
import { FORMATS } from '../../support/run.js';
import * as checks from './checks.js';
import { hasHeapCheck, RUN_TIMEOUT_MS, runTraced, runUntraced } from './runs.js';
import standard from './scenarios.cjs';

/**
 * @typedef {object} Driver The functions through which the scenarios of scenarios.cjs call a library. Their
 *   `value` parameter contains the canary, a marker text that must never appear in exported telemetry. Put
 *   `value` in every argument of the library call, and have the server echo it.
 * @property {(address: { host: string, port: number }) => any} connect Returns a client for `address`, which
 *   is the address of the proxy.
 * @property {(client) => any} [close] Runs after each scenario. Its errors are ignored.
 * @property {(client, value) => any} call Makes an ordinary call, for the scenarios `success`, `refuse`,
 *   `drop` and `disabled`. The result must be serializable as JSON.
 * @property {(client, value, ms) => any} [callWithTimeout] Makes a call with the library's own timeout set to
 *   `ms`, for the `hang` scenario.
 * @property {(client, value) => any} [callRejected] Makes a call that the server rejects with an error that
 *   quotes `value`, for the `rejected` scenario.
 * @property {(client, value, signal) => any} [callWithSignal] Makes a call that `signal` can abort, for the
 *   `abort` scenario.
 * @property {(client, value) => any} [abandon] Starts a call and never finishes reading its stream, cursor or
 *   promise. It is used by the `abandon` scenario and by the heap check, which measures how much memory many
 *   abandoned calls retain.
 * @property {string | number} [dropAfter] Where the `drop` scenario cuts off the response: after this text
 *   (by default the canary), or after this number of bytes.
 * @property {() => any} [setUp] Runs once, before the scenarios.
 * @property {() => any} [tearDown] Runs once, after the scenarios.
 * @property {object} [scenarios] Further scenarios, or replacements, written like those in scenarios.cjs.
 */

/**
 * @typedef {string[] | ((spans, result) => void)} ExpectedSpans The expected statuses of the spans that the
 *   probe records in one scenario, in order of start time. Each is `unset`, `error`, or `error <error.type>`.
 *   A function receives the spans and makes its own assertions.
 */

/**
 * @typedef {object} Case
 * @property {string} probe The probe's id.
 * @property {string[]} [libraries] The packages to install in the app. The case is skipped if any of them
 *   needs a newer version of Node.
 * @property {object} [imports] The app's imports, as for `run` in test/support/run.js.
 * @property {() => object} [server] Returns the server's address. It is called inside `describe`, so it may
 *   add Mocha hooks. By the time that the tests run, the returned object must have `host` and `port`, or a
 *   `url` or `endpoint`. If `server` is omitted, no proxy is started.
 * @property {RegExp} [mayBeUnfinished] The names of the spans that `abandon` leaves open until the exit.
 * @property {(tools) => Driver} driver Creates the driver. It is copied into the app as text, so it cannot
 *   use the test's variables. `tools` has the imports, and `tools.input` has `server` and a unique `name` for
 *   a table or queue.
 * @property {Record<string, ExpectedSpans | { spans: ExpectedSpans, fails?: boolean, quotesCanary?: boolean }>} expect
 *   The scenarios to run, in order, with their expected spans. `fails` requires the call to fail in the
 *   untraced run, and `quotesCanary` requires its error or result to contain the canary.
 * @property {Record<string, string>} [notApplicable] Maps each standard scenario that `expect` omits to the
 *   reason. The key `heap` turns off the heap check.
 * @property {() => object} [options] Further options for `run`: `files`, `env`, `input`, `nodeArgs` and
 *   `use`.
 * @property {(span) => boolean} [isOwnSpan] Selects the spans to compare with `expect`. By default, these are
 *   the spans with the probe's instrumentation scope.
 * @property {(text: string) => string} [normalize] Is applied to each string in a call's result or error, to
 *   remove the parts that differ between runs.
 * @property {{ calls?: number, argumentBytes?: number, requestBytes?: number }} [heap] The number of calls
 *   and the payload sizes for the heap check.
 * @property {string[]} [formats] The module formats to test. The untraced run and the heap check use only the
 *   first format.
 * @property {boolean} [skip] Skips the case. Set it if this version of Node cannot run the case even though
 *   all `libraries` support that version.
 */

/** @param {Case} testCase */
export function describeFailures(testCase) {
  const { probe, libraries = [], expect, notApplicable = {}, formats = FORMATS, skip } = testCase;

  describe(`the failure paths of ${probe}`, function () {
    this.timeout(RUN_TIMEOUT_MS + 10_000);
    before(function () {
      if (skip || !libraries.every(runsHere)) this.skip();
    });

    const server = testCase.server?.();
    let untraced;
    before(async () => {
      untraced = await runUntraced(testCase, server, formats[0]);
    });

    it('cover each standard scenario, or give the reason why it does not apply', () => {
      for (const name of Object.keys(standard.SCENARIOS))
        assert.notEqual(
          name in expect,
          Boolean(notApplicable[name]),
          `list "${name}" in expect or notApplicable`,
        );
    });

    for (const format of formats) {
      describe(`as ${format}`, () => {
        let traced;
        before(async () => {
          traced = await runTraced(testCase, server, format, untraced);
        });

        for (const scenario of Object.keys(expect)) {
          it(`${scenario}: has the outcome of the untraced run`, () => {
            checks.assertScenarioHappened(testCase, untraced, scenario);
            checks.assertSameOutcome(testCase, traced, untraced, scenario);
          });
          it(`${scenario}: ends its spans with the right status`, () =>
            checks.assertStatuses(testCase, traced, scenario));
          it(`${scenario}: exports no canary`, () => checks.assertNoCanary(traced, scenario));
        }

        it('print what the untraced run prints', () => checks.assertSameOutput(traced, untraced));
        it('export every span that started, and no orphan', () =>
          checks.assertAllSpansEnded(traced, testCase.mayBeUnfinished));
        if (format === formats[0] && hasHeapCheck(testCase)) {
          it('keep no more of abandoned calls than the untraced run', () =>
            checks.assertHeapFollows(traced, untraced));
          it('export no canary of abandoned calls', () => checks.assertNoCanary(traced, 'heap'));
        }
      });
    }
  });
}
