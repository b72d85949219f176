// The scenarios that every case runs or declares not applicable. Each is the body of a request handler, and
// gets `client` (already connected, unless `connects` is set), `driver` (what the case's `driver` function
// returned), `proxy`, `canary`, `connect` and `setProbeEnabled`.

/**
 * The timeout passed to the library, in milliseconds. The proxy holds the response, so any value times out.
 */
const TIMEOUT_MS = 100;

/**
 * Starts a call and waits until the proxy holds its response. Returns `{ call }`, so the promise is not
 * awaited.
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
