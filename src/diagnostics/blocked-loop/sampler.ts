// Records what the app's thread is doing during a stall. This code runs inside an interrupt, which may have
// landed anywhere, including in the agent's own encoder or queues. Sampling therefore never changes the
// state of other modules, and uses no regular expression, which would change `RegExp.$1` for the app.
import type * as Inspector from 'node:inspector';
import { type Context, context, type SpanContext, trace } from '@opentelemetry/api';
import { SpanState } from '../../telemetry/spans/span-state.js';
import { type Frame, isUserFrame } from './frames.js';
import { PromiseJobHooks, selectCulpritFrames } from './late-interrupts.js';
import { sharedNow } from './shared-state.js';
import { readThreadTimes } from './thread-times.js';

/** What the thread was doing from `start` to `end`. */
export interface Sample {
  readonly start: number;
  readonly end: number;
  /** Undefined if the context that was active may not be the context that blocked. */
  readonly context: Context | undefined;
  readonly span: SpanContext | undefined;
  /** Empty if the stack may not show the code that blocked. */
  readonly frames: readonly Frame[];
  /** Whether the stack was taken after a native call had returned, and so points just past that call. */
  readonly isLate: boolean;
  /** Whether Node's module loader was on the stack. */
  readonly isLoading: boolean;
}

/** An interrupt of running JavaScript takes well under a millisecond to arrive. */
const LATE_AFTER_MS = 5;
/** Bounds the memory of a stall that lasts for minutes. Later samples are discarded. */
const MAX_SAMPLES = 300;
/** A thread that is paused in a debugger runs for less than this fraction of the time, only to be sampled. */
const PAUSED_RUN_FRACTION = 0.25;
const MODULE_LOADER = 'node:internal/modules/';

const inspector = process.features.inspector ? (require('node:inspector') as typeof Inspector) : undefined;

/** Collects the samples of the current stall. */
export class Sampler {
  samples: Sample[] = [];
  /** Whether a debugger has paused the thread since the last `reset`. */
  wasPaused = false;
  readonly promiseHooks = new PromiseJobHooks();
  #previous: { at: number; runnableMs: number; position: string | undefined } | undefined;
  #loadingFile: string | undefined;

  reset(): void {
    if (!this.#previous && this.samples.length === 0) return;
    this.samples = [];
    this.wasPaused = false;
    this.#previous = undefined;
    this.#loadingFile = undefined;
  }

  /**
   * Adds a sample of the running code. The sample covers the time since the previous sample, or since
   * `earliest` if there is none. Returns true if the thread is evidently not stuck, because it is paused in a
   * debugger or has gone on to load another module.
   */
  add(stack: readonly Frame[], requestedAt: number, earliest: number): boolean {
    const end = sharedNow();
    const start = this.#previous?.at ?? earliest;
    const isLate = end - requestedAt > LATE_AFTER_MS;
    const isPaused = this.#checkPaused(stack[0], end) && !isLate;
    this.wasPaused ||= isPaused;

    const active = context.active();
    const state = SpanState.of(trace.getSpan(active));
    const { promiseHooks } = this;
    const hasSpanEnded = state?.endedAt !== undefined;
    const frames = isLate ? selectCulpritFrames({ frames: stack, promiseHooks, hasSpanEnded }) : stack;
    const loadingFile = findLoadingFile(stack);
    // A sample that is not late, and shows only Node's code between two callbacks, says nothing of the cause.
    const isBetweenCallbacks = !isLate && !state && loadingFile === undefined && !stack.some(isUserFrame);
    if (!isBetweenCallbacks && this.samples.length < MAX_SAMPLES) {
      this.samples.push({
        start,
        end,
        context: frames && active,
        span: frames && state?.spanContext(),
        frames: frames?.some(isUserFrame) ? frames : [],
        isLate,
        isLoading: loadingFile !== undefined,
      });
    }
    const hasLoadedMore = loadingFile !== undefined && loadingFile !== (this.#loadingFile ?? loadingFile);
    this.#loadingFile = loadingFile ?? this.#loadingFile;
    return isPaused || hasLoadedMore;
  }

  /** Adds a sample without a stack for a synchronous call, unless a nested call has been sampled. */
  addCall(entered: Context, start: number, end: number): void {
    if (start < (this.samples.at(-1)?.end ?? 0) || this.samples.length >= MAX_SAMPLES) return;
    const span = SpanState.of(trace.getSpan(entered))?.spanContext();
    this.samples.push({ start, end, context: entered, span, frames: [], isLate: false, isLoading: false });
  }

  /**
   * Only the Debugger domain reports a pause, and enabling that domain would make `debugger` statements stop
   * the app. But a paused thread can be recognized: it handles interrupts, stays at one position, and uses no
   * CPU. The only other code that behaves in this way is `Atomics.wait`.
   */
  #checkPaused(top: Frame | undefined, at: number): boolean {
    const { cpuMs, starvedMs } = readThreadTimes();
    const previous = this.#previous;
    const current = { at, runnableMs: cpuMs + starvedMs, position: top?.text };
    this.#previous = current;
    if (!previous || previous.position !== current.position || top?.text.startsWith('Atomics.wait')) {
      return false;
    }
    const usesNoCpu = current.runnableMs - previous.runnableMs < (at - previous.at) * PAUSED_RUN_FRACTION;
    return usesNoCpu && inspector?.url() !== undefined;
  }
}

/**
 * Returns the file of the innermost module that is being evaluated, or an empty string if the loader is still
 * reading or compiling it. Returns `undefined` if no module is being loaded.
 */
function findLoadingFile(stack: readonly Frame[]): string | undefined {
  const loader = stack.findIndex(({ file, isAsync }) => !isAsync && file.startsWith(MODULE_LOADER));
  return loader < 0 ? undefined : (stack.slice(0, loader).findLast(isUserFrame)?.file ?? '');
}
