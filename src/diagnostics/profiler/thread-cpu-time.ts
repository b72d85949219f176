import { readFileSync } from 'node:fs';

const { threadCpuUsage } = process as { threadCpuUsage?: () => NodeJS.CpuUsage };

/**
 * Returns the CPU time that this thread has used, in nanoseconds, or `NaN` if the system does not report it.
 */
export function readThreadCpuTime(): number {
  try {
    if (threadCpuUsage) {
      const { user, system } = threadCpuUsage();
      return (user + system) * 1000;
    }
    // Node 20 has no `threadCpuUsage`. The first field of this file is the thread's time on a CPU.
    if (process.platform === 'linux')
      return Number.parseInt(readFileSync('/proc/thread-self/schedstat', 'latin1'), 10);
  } catch {
    // Some sandboxes lack the file or the system call.
  }
  return Number.NaN;
}
