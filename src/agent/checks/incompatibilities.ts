import { bundles, intercept, isSingleExecutable, type PackageCopy } from '../../../hooks/index.js';
import { API_REGISTRY, globals } from '../../base/api.js';
import { warn } from '../../base/diag.js';

export const API = '@opentelemetry/api';
const JEST = 'jest-runtime';

/**
 * Warns about set-ups in which telemetry would be lost silently: a newer copy of the OpenTelemetry API, Jest,
 * and a single executable application. `hasCustomProbes` is true if the configuration adds probes or
 * OpenTelemetry instrumentations that are not built in.
 */
export function warnOfIncompatibilities(hasCustomProbes: boolean): void {
  intercept({
    // This check only needs to know when these packages load. No version satisfies `>=0 <0`, so `intercept`
    // calls `onPackage` for each copy of the packages, but does not modify their modules.
    watches: () => [API, JEST].map((name) => ({ package: name, versions: '>=0 <0' })),
    onPackage(copy) {
      if (copy.name === API) warnOfNewerApi(copy, hasCustomProbes);
      // Warn only in Jest's main process, so that its many workers do not repeat the warning.
      else if (copy.name === JEST && process.env.JEST_WORKER_ID === undefined) warnOfJest();
    },
    onModule() {},
    onError() {},
  }).refresh();
  if (isSingleExecutable) setImmediate(warnOfSingleExecutable).unref();
}

/**
 * Warns if a loaded copy of the API is incompatible with the copy that registered the global providers,
 * usually because the loaded copy is newer. Spans created through the loaded copy would be dropped silently.
 */
function warnOfNewerApi({ version, root }: PackageCopy, hasCustomProbes: boolean): void {
  const registered = globals[API_REGISTRY]?.version;
  if (registered === undefined || isApiCompatible(version, registered)) return;
  // Skip the warning if the incompatible copy is the agent's own dependency and only built-in probes run.
  // Built-in probes bypass the API's version check, so they lose no spans. A custom probe may call the
  // incompatible copy directly, and would lose its spans.
  if (!hasCustomProbes && require.resolve(API).startsWith(root)) return;
  warn(
    `${API} ${version} in ${root} cannot use the ${registered} that tracing was set up with, so spans made ` +
      `through it are dropped; install one version for both, for example with \`npm dedupe\``,
  );
}

/** Whether an API of `version` accepts the providers that an API of version `registered` has registered. */
export function isApiCompatible(version: string, registered: string): boolean {
  const [major, minor = 0] = version.split('.').map(Number);
  const [registeredMajor, registeredMinor = 0] = registered.split('.').map(Number);
  return major === registeredMajor && minor <= registeredMinor;
}

function warnOfJest(): void {
  warn(
    "Jest loads modules in a way of its own, so only Node's built-in ones are traced, and no library or rule; " +
      'start the app in a child process, as runApp of probewright/testing does, or test with Vitest or Mocha',
  );
}

function warnOfSingleExecutable(): void {
  if (bundles.isInUse) return;
  warn(
    "the script of a single executable passes no hook, so only Node's built-in modules are traced, and no library " +
      "or rule; bundle it with Probewright's plugin",
  );
}
