import { ExportThread, type ExportThreadOptions } from './export-thread.js';
import { hasFreeDescriptors, NO_FILE_DESCRIPTOR } from './file-descriptors.js';
import type { Failure } from './protocol.js';
import { threadFailureOf } from './thread-failures.js';

/** A thread costs tens of milliseconds of CPU to start, so one that keeps stopping is not replaced more often. */
const MAX_STOPS = 5;
const STOPS_WINDOW_MS = 60_000;
/** The thread's event loop takes up to five, and a connection needs one more, or two during its name lookup. */
const DESCRIPTORS_TO_START = 8;

/** Why no thread could be started. */
export interface StartRefusal {
  readonly failure: Failure;
  /** Whether a later attempt may succeed. */
  readonly isTemporary: boolean;
}

/** Starts the export thread on demand, and limits how often one that has stopped is replaced. */
export class ThreadSupervisor {
  /** The thread that is starting or running, if any. */
  thread: ExportThread | undefined;
  readonly #options: ExportThreadOptions;
  #recentStops: { readonly at: number; readonly cause: Failure }[] = [];
  #hasStartedAny = false;

  constructor(options: ExportThreadOptions) {
    this.#options = options;
  }

  /** Starts a thread unless there is one. An exit sets `ignoresLimit`, since it is the last chance to deliver. */
  ensureStarted(ignoresLimit = false): StartRefusal | undefined {
    if (this.thread) return undefined;
    const overLimit = ignoresLimit ? undefined : this.#checkLimit();
    if (overLimit) return { failure: overLimit, isTemporary: true };
    if (!hasFreeDescriptors(DESCRIPTORS_TO_START)) return { failure: NO_FILE_DESCRIPTOR, isTemporary: true };
    try {
      this.thread = ExportThread.start({ ...this.#options, onStop: (cause) => this.#onStop(cause) });
    } catch (error) {
      return { failure: threadFailureOf(error), isTemporary: false };
    }
    // An app that terminates every worker that it is shown would terminate each replacement too.
    if (this.#hasStartedAny) this.thread.hideFromApp();
    this.#hasStartedAny = true;
    return undefined;
  }

  #checkLimit(): Failure | undefined {
    this.#recentStops = this.#recentStops.filter(({ at }) => performance.now() - at < STOPS_WINDOW_MS);
    const last = this.#recentStops.at(-1)?.cause;
    if (!last || this.#recentStops.length < MAX_STOPS) return undefined;
    return { ...last, problem: `${last.problem}, and it has stopped ${MAX_STOPS} times within a minute` };
  }

  #onStop(cause: Failure): void {
    this.thread = undefined;
    this.#recentStops.push({ at: performance.now(), cause });
    this.#options.onStop(cause);
  }
}
