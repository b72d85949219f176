// Detects whether the app uses a Sentry SDK that does its own OpenTelemetry set-up. Sentry is never imported.

interface Options {
  readonly skipOpenTelemetrySetup?: boolean;
  readonly enableOpenTelemetrySetup?: boolean;
  readonly _metadata?: { readonly sdk?: { readonly name?: string } };
}

interface Carrier {
  readonly defaultCurrentScope?: { getClient(): { getOptions(): Options } | undefined };
}

/**
 * Since version 8, Sentry's SDKs keep their state in `globalThis.__SENTRY__[version]`, even when bundled.
 * `__SENTRY__.version` names the version in use.
 */
const sentryGlobal = globalThis as {
  __SENTRY__?: { version?: string } & Record<string, Carrier | undefined>;
};

/**
 * Whether Sentry registers its own SDK with the global OpenTelemetry API, as it does by default before Sentry
 * 11. Sentry then keeps each request's user and breadcrumbs in the OpenTelemetry context, so the agent must
 * not replace what Sentry registers. Returns `undefined` until `Sentry.init()` has created a client.
 */
export function sentryRegistersSdk(): boolean | undefined {
  const state = sentryGlobal.__SENTRY__;
  if (!state?.version) return undefined;
  try {
    const options = state[state.version]?.defaultCurrentScope?.getClient()?.getOptions();
    if (!options) return undefined;
    // These Sentry SDKs leave the OpenTelemetry set-up to the app, or are meant for browsers.
    if (/\.(node-core|node-light|browser)$/.test(options._metadata?.sdk?.name ?? '')) return false;
    const setsUpByDefault = Number.parseInt(state.version, 10) < 11;
    return setsUpByDefault ? !options.skipOpenTelemetrySetup : options.enableOpenTelemetrySetup === true;
  } catch {
    return false;
  }
}
