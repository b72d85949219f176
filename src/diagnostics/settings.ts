// Starts and stops the opt-in diagnostics as their settings change. The code of a feature is not loaded until
// the feature is first turned on.
import { describeError, warn } from '../base/diag.js';
import { milliseconds } from '../config/durations.js';
import { DEFAULT_BLOCKED_AFTER_VARIABLE, TRACE_KEYS, type TraceSettings } from '../config/trace-settings.js';
import { explainIgnoredSetting } from '../telemetry/setup/start.js';
import type * as BlockedLoop from './blocked-loop/index.js';
import type * as CodeOrigin from './code-origin/index.js';
import type * as Profiler from './profiler/index.js';

/** The value that each feature was last given. Initially every feature is off. */
const applied = { profilingEnabled: false, blockedAfter: 0, codeOrigin: false };
type Applied = typeof applied;
const defaultBlockedAfter = process.env[DEFAULT_BLOCKED_AFTER_VARIABLE] || 0;

export function applyDiagnosticsSettings(settings: TraceSettings): void {
  applyIfChanged('profilingEnabled', settings.profilingEnabled ?? false, (isEnabled) =>
    (require('#dist/profiler') as typeof Profiler).setProfiling(isEnabled),
  );
  applyIfChanged('blockedAfter', milliseconds(settings.blockedAfter ?? defaultBlockedAfter), (thresholdMs) =>
    (require('#dist/blocked-loop') as typeof BlockedLoop).setBlockedAfter(thresholdMs),
  );
  applyIfChanged('codeOrigin', settings.codeOrigin ?? false, (isEnabled) =>
    (require('#dist/code-origin') as typeof CodeOrigin).setCodeOrigin(isEnabled),
  );
}

function applyIfChanged<Field extends keyof Applied>(
  field: Field,
  value: Applied[Field],
  apply: (value: Applied[Field]) => void,
): void {
  // `LiveSettings` warns about a setting that is ignored.
  if (applied[field] === value || explainIgnoredSetting(field)) return;
  applied[field] = value;
  try {
    apply(value);
  } catch (error) {
    warn(`${TRACE_KEYS[field]} could not be applied: ${describeError(error)}; the app is unaffected`);
  }
}
