// The standard scenarios for testing a probe when a library call fails. Each file in cases/ covers one
// library, and must run every scenario or declare it not applicable.
//
// A scenario runs inside an HTTP request handler, and receives:
// - `driver`: the functions, defined in the library's file in cases/, that call the library.
// - `client`: a connected client. A scenario with `connects: true` gets none, and calls `connect` itself.
// - `proxy`: the TCP proxy between the client and the server, which injects faults.
// - `canary`: a marker text to send in the call. It must never appear in telemetry.
// - `setProbeEnabled`: turns the probe on or off.

/** The library's timeout in the `hang` scenario. It can be short, because the response never arrives. */
const TIMEOUT_MS = 100;

/**
 * Starts a call and waits until the proxy is holding back its response. The call's promise is returned inside
 * an object, because an async function that returned it directly would wait for the call to finish.
 */
async function startHeldCall(proxy, start) {
  proxy.hang();
  const call = Promise.resolve(start());
  const settledEarly = call.then(() =>
    Promise.reject(new Error('the call ended before its answer was held')),
  );
  await Promise.race([proxy.holding(), settledEarly]);
  return { call };
}

exports.SCENARIOS = {
  success: ({ driver, client, canary }) => driver.call(client, canary),

  refuse: {
    connects: true,
    async run({ driver, proxy, connect, canary }) {
      proxy.refuse();
      return driver.call(await connect(), canary);
    },
  },

  hang({ driver, proxy, client, canary }) {
    proxy.hang();
    return driver.callWithTimeout(client, canary, TIMEOUT_MS);
  },

  drop({ driver, proxy, client, canary }) {
    proxy.drop({ after: driver.dropAfter });
    return driver.call(client, canary);
  },

  rejected: ({ driver, client, canary }) => driver.callRejected(client, canary),

  async abort({ driver, proxy, client, canary }) {
    const controller = new AbortController();
    const { call } = await startHeldCall(proxy, () =>
      driver.callWithSignal(client, canary, controller.signal),
    );
    controller.abort();
    return call;
  },

  abandon: {
    leavesSpansOpen: true,
    run: ({ driver, client, canary }) => driver.abandon(client, canary),
  },

  async disabled({ driver, proxy, client, canary, setProbeEnabled }) {
    const { call } = await startHeldCall(proxy, () => driver.call(client, canary));
    await setProbeEnabled(false);
    proxy.pass();
    return call;
  },
};
