// Skips tests with a reason, which scripts/reporter.cjs prints in its summary at the end of the run.

/** Skips the current test, or the whole suite if called in a `before` hook. `context` is Mocha's `this`. */
export function skipBecause(context, reason) {
  // `err` is the only field of a skipped test that Mocha's parallel mode sends on to the reporter.
  const setReason = (test) => {
    test.err = { message: reason };
  };
  if (context.test.type === 'hook') context.test.parent.eachTest(setReason);
  else setReason(context.test);
  context.skip();
}

/**
 * Like `skipBecause`, for a missing server or program. With TEST_SERVERS=required, as in CI, it fails
 * instead.
 */
export function skipForMissingServer(context, reason) {
  if (process.env.TEST_SERVERS === 'required') throw new Error(reason);
  skipBecause(context, reason);
}
