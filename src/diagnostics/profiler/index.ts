// The CPU profiler behind the `profiling.enabled` setting. V8 samples the stack (`sampler.ts`), a log records
// which span is active at each time (`span-log.ts`), and `recorder.ts` joins the two by their timestamps.
import { registry } from '../../base/api.js';
import { warn } from '../../base/diag.js';
import { createProfileExporter } from '../../telemetry/delivery/profiles.js';
import { Profiler } from './profiler.js';
import { startSampler } from './start-sampler.js';

/** Why the inspector cannot be used, and the fix, by the code of Node's error. */
const INSPECTOR_PROBLEMS: Readonly<Record<string, string>> = {
  ERR_ACCESS_DENIED:
    "Node's permission model denies the inspector; add --allow-inspector if this Node has that flag, or use " +
    'Node 26.1 or later',
  ERR_INSPECTOR_NOT_AVAILABLE:
    'this build of Node has no inspector; use an official build, or Node 26.1 or later',
};

let profiler: Profiler | undefined;

/**
 * Starts or stops profiling this thread. Starting blocks the thread once, for a time that grows with the
 * amount of loaded code. Stopping exports the remaining samples.
 */
export function setProfiling(isEnabled: boolean): void {
  profiler?.stop();
  profiler = isEnabled ? startProfiler() : undefined;
}

function startProfiler(): Profiler | undefined {
  const manager = registry().context;
  if (!manager) return undefined;
  let isRefused = false;
  let started: Profiler | undefined;
  const exportProfile = createProfileExporter(() => {
    isRefused = true;
    started?.stop();
  });
  if (!exportProfile || isRefused) return undefined;
  try {
    started = new Profiler(startSampler(), manager, (profile) => {
      if (!isRefused) exportProfile(profile);
    });
  } catch (error) {
    const problem = INSPECTOR_PROBLEMS[String((error as NodeJS.ErrnoException).code)];
    if (!problem) throw error;
    warn(`profiling.enabled has no effect, because ${problem}`);
  }
  return started;
}
