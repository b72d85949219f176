// The main thread flushes before `process.execve()` and before a signal, but survives if `execve` fails or
// the process is a container's PID 1. Its flush also makes the app's worker threads flush. A flag in shared
// memory tells those workers not to end their running spans.
import { addBootstrapData, bootstrapData } from '../../base/worker-bootstrap.js';

let flag = bootstrapData?.extras.isExitUncertain as Int32Array | undefined;

/** Passes the flag to each worker that this thread starts. */
export function shareExitCertainty(): void {
  addBootstrapData('isExitUncertain', () => {
    flag ??= new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
    return { value: flag };
  });
}

export function setExitUncertain(isUncertain: boolean): void {
  if (flag) Atomics.store(flag, 0, Number(isUncertain));
}

/** Whether the process may survive the exit for which this worker has been asked to flush. */
export function isExitUncertain(): boolean {
  return flag !== undefined && Atomics.load(flag, 0) === 1;
}
