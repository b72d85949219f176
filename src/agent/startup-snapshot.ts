// On Node 22 and 24, a worker thread that loads `node:net` aborts the whole process if that was started from a
// snapshot (`--snapshot-blob`) which holds Node's stream binding. Any snapshot with a main function holds it. The
// export thread needs `node:net`, so the agent stays out of such a process. Old versions of Node load this too.
import threads from 'node:worker_threads';
import { HANDOVER } from '../base/preload.js';

/** Node 20 and 26 are free of the bug. The odd lines in between are presumed to have it. */
const FIRST_AFFECTED_MAJOR = 21;
const LAST_AFFECTED_MAJOR = 25;
const SNAPSHOT_FLAG = /(^|[\s"])--snapshot[-_]blob\b/;
/** Environment data that tells worker threads, which may have been given other flags. */
const UNSAFE_MARKER = 'probewright.unsafe-snapshot';

/** Whether the agent must not start in this thread. `report` is given the reason once for the process. */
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
  // A worker cannot see what the snapshot holds. A handover means that the agent in its parent has found it safe.
  if (!threads.isMainThread) return !threads.getEnvironmentData(HANDOVER);
  const { moduleLoadList } = process as { moduleLoadList?: string[] };
  return moduleLoadList?.includes('Internal Binding stream_wrap') ?? true;
}
