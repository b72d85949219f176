import { type BigIntStats, stat, statSync } from 'node:fs';

const POLL_MS = 500;
/**
 * A change is reported only after the file has stayed the same for this long. An editor may truncate the file
 * and write it a moment later, and the empty file must not be read.
 */
const SETTLE_MS = 100;

const signatureOf = (stats: BigIntStats | undefined): string =>
  stats ? `${stats.dev} ${stats.ino} ${stats.size} ${stats.mtimeNs} ${stats.ctimeNs}` : 'missing';

/**
 * Returns a string that changes whenever the file is modified or replaced. Call it before reading the file,
 * so that an edit made during the read is still noticed.
 */
export function signatureOfFile(path: string): string {
  try {
    return signatureOf(statSync(path, { bigint: true }));
  } catch {
    return signatureOf(undefined);
  }
}

/**
 * Calls `onChange` each time the file has been modified or replaced. `known` is the result of
 * `signatureOfFile` for the contents that the caller has read. The timers do not keep the process alive.
 *
 * The file is polled because `fs.watch` is unreliable here. It loses track of a file that is replaced by a
 * rename or by changing a symbolic link, as in a Kubernetes ConfigMap. On some mounts it gets no events.
 */
export function watchFile(path: string, known: string, onChange: () => void, signal: AbortSignal): void {
  let reported = known;
  let latest = known;
  const poll = () =>
    stat(path, { bigint: true }, (_error, stats) => {
      if (signal.aborted) return;
      const signature = signatureOf(stats);
      const isSettled = signature === latest;
      latest = signature;
      setTimeout(poll, isSettled ? POLL_MS : SETTLE_MS).unref();
      if (!isSettled || signature === reported) return;
      reported = signature;
      onChange();
    });
  setTimeout(poll, POLL_MS).unref();
}
