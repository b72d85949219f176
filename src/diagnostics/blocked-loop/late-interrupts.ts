// V8 handles an interrupt only when JavaScript enters a function or repeats a loop. If the thread is in
// native code, such as `JSON.parse` or `execSync`, the interrupt therefore runs after that code has returned.
// By then the callback that blocked may have returned too, and the thread may be serving another request.
// This module decides how much of such a late sample still describes the code that blocked.
import { AsyncLocalStorage } from 'node:async_hooks';
import { promiseHooks } from 'node:v8';
import { type Frame, isUserFrame } from './frames.js';

/** The hooks cost about 25 ns per promise job, so at the highest rate allowed they use 0.25% of a core. */
const MAX_JOBS_PER_MS = 100;
/** The period over which the rate of promise jobs is measured. */
const RATE_WINDOW_MS = 1000;
/** How long the hooks stay off after the app has exceeded `MAX_JOBS_PER_MS`. */
const PAUSE_MS = 10_000;

/** Before Node 24, `AsyncLocalStorage` is built on async hooks, which install promise hooks of their own. */
const hasNodeHooks = '_enable' in AsyncLocalStorage.prototype;
/** The functions that run when a promise job has finished, while its context is still active. */
const AFTER_HOOKS = ['promiseAfterHook', 'afterPromiseJob'];
const HOOK_DISPATCHER = 'node:internal/promise_hooks';

/**
 * Makes V8 call a function before and after each promise job. V8 resumes an async function without handling
 * interrupts, so without these calls a late interrupt could run in the middle of an unrelated async function.
 */
export class PromiseJobHooks {
  /** Whether the hook before a job has run, and the hook after that job has not. */
  isInJob = false;
  #uninstall: (() => void) | undefined;
  #jobs = 0;
  #windowStart = 0;
  #pausedUntil = 0;

  get isActive(): boolean {
    return hasNodeHooks || this.#uninstall !== undefined;
  }

  /** Installs the hooks, or removes them for a while if they cost too much. Called at each heartbeat. */
  update(now: number): void {
    if (hasNodeHooks || now < this.#pausedUntil) return;
    if (this.#jobs > MAX_JOBS_PER_MS * RATE_WINDOW_MS) {
      this.stop();
      this.#pausedUntil = now + PAUSE_MS;
      this.#jobs = 0;
      return;
    }
    if (now - this.#windowStart > RATE_WINDOW_MS) {
      this.#windowStart = now;
      this.#jobs = 0;
    }
    this.#uninstall ??= this.#install();
  }

  stop(): void {
    this.#uninstall?.();
    this.#uninstall = undefined;
    this.isInJob = false;
  }

  #install(): () => void {
    const beforePromiseJob = () => {
      this.#jobs++;
      this.isInJob = true;
    };
    const afterPromiseJob = () => {
      this.isInJob = false;
    };
    return promiseHooks.createHook({ before: beforePromiseJob, after: afterPromiseJob }) as () => void;
  }
}

interface LateSample {
  readonly frames: readonly Frame[];
  readonly promiseHooks: Pick<PromiseJobHooks, 'isActive' | 'isInJob'>;
  /** Whether the active span has ended. */
  readonly hasSpanEnded: boolean;
}

/**
 * Returns the frames of a late sample that were already on the stack during the native call. Returns an empty
 * array if the stack may belong to other code, but the active context is still the context that blocked.
 * Returns `undefined` if the context may belong to other code as well.
 */
export function selectCulpritFrames(sample: LateSample): readonly Frame[] | undefined {
  const [top] = sample.frames;
  if (!top) return undefined;
  const frames = top.isEntering ? sample.frames.slice(1) : sample.frames;
  const running = frames.filter(({ isAsync }) => !isAsync);
  if (top.owner !== 'app' && AFTER_HOOKS.includes(top.functionName)) return [];
  // If there are several hooks, Node calls them from a function that looks the same before and after a job.
  if (top.file === HOOK_DISPATCHER && top.isEntering && sample.promiseHooks.isInJob) return [];
  // Node has just called a new callback, or the hook that precedes a promise job.
  if (running.length === 0 || (top.isEntering && isPromiseHook(top))) return undefined;
  if (!running.some(isUserFrame)) {
    // The blocking callback has returned to Node, which has not yet left the callback's context. But if the
    // agent had entered that context, the agent may have restored the context of an earlier request.
    return running.every(({ owner }) => owner === 'node') || !sample.hasSpanEnded ? [] : undefined;
  }
  // A library may call back in one request's context, and then return to the context of its connection.
  if (sample.hasSpanEnded && !running.some(({ owner }) => owner === 'app')) return undefined;
  const isCertain = sample.promiseHooks.isActive || !mayBePromiseJob(running) || running.some(isBlockingCall);
  return isCertain ? frames : undefined;
}

const isPromiseHook = ({ file, functionName }: Frame): boolean =>
  file === HOOK_DISPATCHER || ['promiseBeforeHook', 'beforePromiseJob'].includes(functionName);

/** Node runs promise jobs either from its task queue, or from C++ with no frame of its own on the stack. */
function mayBePromiseJob(running: readonly Frame[]): boolean {
  const outermost = running.at(-1) as Frame;
  return (
    !outermost.file.startsWith('node:') ||
    running.some(({ file }) => file === 'node:internal/process/task_queues')
  );
}

const isBlockingCall = ({ owner, functionName }: Frame): boolean =>
  owner === 'node' && functionName.endsWith('Sync');
