import { readFileSync } from 'node:fs';
import { performance as nodePerformance } from 'node:perf_hooks';

const { threadCpuUsage } = process as { threadCpuUsage?: () => NodeJS.CpuUsage };
const { nodeTiming } = nodePerformance;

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

/**
 * Returns this thread's CPU time in milliseconds. If the system does not report that, returns the time in
 * which the event loop has not been waiting for events.
 */
export function readBusyMs(): number {
  return readThreadCpuTime() / 1e6 || performance.now() - nodeTiming.idleTime;
}
