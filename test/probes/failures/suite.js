// The failure suite: the same scenarios and checks for every probe of a database, queue, AWS or model
// library. Each file in cases/ calls `describeFailures` for the probe that it is named after.
import assert from 'node:assert/strict';
import { runsHere } from '../../support/libraries.js';
import { FORMATS } from '../../support/run.js';
import * as checks from './checks.js';
import { hasHeapCheck, RUN_TIMEOUT_MS, runTraced, runUntraced } from './runs.js';
import standard from './scenarios.cjs';

/**
 * @typedef {object} Driver How to call a library. `value` contains the canary, a marker that must never be
 *   exported: put it in every argument, and have the server echo it.
 * @property {(address: { host: string, port: number }) => any} connect Returns a client that goes through the proxy.
 * @property {(client) => any} [close] Runs after each scenario. Its errors are ignored.
 * @property {(client, value) => any} call For `success`, `refuse`, `drop` and `disabled`. Returns JSON.
 * @property {(client, value, ms) => any} [callWithTimeout] For `hang`: a call under the library's own timeout.
 * @property {(client, value) => any} [callRejected] For `rejected`: the error must quote `value`.
 * @property {(client, value, signal) => any} [callWithSignal] For `abort`.
 * @property {(client, value) => any} [abandon] For `abandon` and the heap check: drops a stream, cursor or promise.
 * @property {string | number} [dropAfter] Where `drop` cuts the response: after a text (by default the canary), or
 *   after a number of bytes.
 * @property {() => any} [setUp] Runs once, before the scenarios.
 * @property {() => any} [tearDown] Runs once, after them.
 * @property {object} [scenarios] Further scenarios, or replacements, written like those in scenarios.cjs.
 */

/**
 * @typedef {string[] | ((spans, result) => void)} ExpectedSpans The statuses of the probe's spans in the request's
 *   trace, in the order of their start: `unset`, `error`, or `error <error.type>`. Or a function that asserts on them.
 */

/**
 * @typedef {object} Case
 * @property {string} probe The probe's id.
 * @property {string[]} [libraries] The packages to install in the app. The case is skipped if one needs a newer Node.
 * @property {object} [imports] As for `run` in test/support/run.js.
 * @property {() => object} [server] Called in the `describe`, so it may add hooks. By the time that the tests run,
 *   its result has `host` and `port`, or a `url` or `endpoint`. Without a server there is no proxy.
 * @property {(tools) => Driver} driver Copied into the app as text, like an app given to `run`. Its `input` has
 *   `server` and a throwaway `name`.
 * @property {Record<string, ExpectedSpans | { spans: ExpectedSpans, fails?: boolean, quotesCanary?: boolean }>} expect
 *   The scenarios to run, in this order. `fails` and `quotesCanary` say what the untraced outcome must be.
 * @property {Record<string, string>} [notApplicable] The reason for each standard scenario, or `heap`, that is left out.
 * @property {() => object} [options] Further options for `run`: `files`, `env`, `input`, `nodeArgs` and `use`.
 * @property {(span) => boolean} [isOwnSpan] Selects the spans that `expect` is about. By default, the probe's scope.
 * @property {(text: string) => string} [normalize] Removes what differs between runs from each text of an outcome.
 * @property {{ calls?: number, argumentBytes?: number, requestBytes?: number }} [heap] Sizes for the heap check.
 * @property {string[]} [formats] The module formats. The first is also that of the untraced run and the heap check.
 * @property {boolean} [skip] Whether this Node cannot run the case, for a reason that `libraries` does not show.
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
        it('export every span that started, and no orphan', () => checks.assertAllSpansEnded(traced));
        if (format === formats[0] && hasHeapCheck(testCase)) {
          it('keep no more of abandoned calls than the untraced run', () =>
            checks.assertHeapFollows(traced, untraced));
          it('export no canary of abandoned calls', () => checks.assertNoCanary(traced, 'heap'));
        }
      });
    }
  });
}
