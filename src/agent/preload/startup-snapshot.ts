// Works around a bug in Node 22 and 24: a worker thread that loads `node:net` aborts the process. The bug
// occurs only if the process started from a snapshot (`--snapshot-blob`) that contains Node's internal
// `stream_wrap` binding. Every snapshot with a main function contains that binding. The agent exports
// telemetry from a worker thread that needs `node:net`, so the agent does not start in such a process.
//
// Keep this file compatible with old versions of Node, which load it before the agent's version check.
import threads from 'node:worker_threads';
import { WORKER_BOOTSTRAP_KEY } from '../../base/preload.js';

/** Node 20 and 26 do not have the bug. Node 21, 23 and 25 are assumed to have it, like 22 and 24. */
const FIRST_AFFECTED_MAJOR = 21;
const LAST_AFFECTED_MAJOR = 25;
const SNAPSHOT_FLAG = /(^|[\s"])--snapshot[-_]blob\b/;
/**
 * The `setEnvironmentData` key that tells worker threads that the snapshot is unsafe. A worker's own
 * `execArgv` may not include `--snapshot-blob`.
 */
const UNSAFE_MARKER = 'probewright.unsafe-snapshot';

/** Whether the agent must not start in this thread. `report` is called with the reason, once per process. */
export function isUnsafeSnapshot(report: (reason: string) => void): boolean {
  const major = Number.parseInt(process.versions.node, 10);
  if (major < FIRST_AFFECTED_MAJOR || major > LAST_AFFECTED_MAJOR) return false;
  if (threads.getEnvironmentData(UNSAFE_MARKER)) return true;
  const flags = [...process.execArgv, process.env.NODE_OPTIONS ?? ''];
  if (!flags.some((flag) => SNAPSHOT_FLAG.test(flag)) || !mayHoldStreamBinding()) return false;
  threads.setEnvironmentData(UNSAFE_MARKER, true);
  report(
    `a bug in Node ${major} aborts a process that starts from this --snapshot-blob and exports from a thread, ` +
      'so leave out the snapshot or use Node 26',
  );
  return true;
}

function mayHoldStreamBinding(): boolean {
  // A worker cannot tell what the snapshot contains. Data under `WORKER_BOOTSTRAP_KEY` means that the agent
  // has started in the parent thread, so the snapshot is safe. Without that data, assume that it is unsafe.
  if (!threads.isMainThread) return !threads.getEnvironmentData(WORKER_BOOTSTRAP_KEY);
  const { moduleLoadList } = process as { moduleLoadList?: string[] };
  return moduleLoadList?.includes('Internal Binding stream_wrap') ?? true;
}
