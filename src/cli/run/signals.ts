import { type ChildProcess, spawn } from 'node:child_process';
import { isatty } from 'node:tty';
import { CONSOLE_EVENTS, IS_WINDOWS } from '../project/program.js';

const SIGNALS = IS_WINDOWS
  ? CONSOLE_EVENTS
  : (['SIGHUP', 'SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGUSR1', 'SIGUSR2'] as const);
/**
 * Signals this close together count as one. Under npx, a single Ctrl-C arrives twice: the terminal sends it
 * to the whole process group, and npx then forwards its own copy.
 */
const DUPLICATE_WINDOW_MS = 500;

/**
 * Keeps signals from killing the CLI while it runs the user's command as a child process. A signal that was
 * sent to the CLI alone is forwarded to the child. A signal that was sent to the whole process group, such as
 * Ctrl-C, is not forwarded, because the child has already received it. On Windows, nothing is forwarded.
 */
export class SignalRelay {
  /** The number of signals received so far. Signals within DUPLICATE_WINDOW_MS of each other count once. */
  count = 0;
  #lastSignalAt = -Infinity;
  readonly #lastGroupSignalAt = new Map<NodeJS.Signals, number>();
  #detector = IS_WINDOWS ? undefined : new GroupSignalDetector();
  #child: ChildProcess | undefined;
  #isClosed = false;

  constructor() {
    for (const signal of SIGNALS) process.on(signal, this.#relay);
  }

  forwardTo(child: ChildProcess): void {
    this.#child = child;
  }

  close(): void {
    this.#isClosed = true;
    for (const signal of SIGNALS) process.off(signal, this.#relay);
    this.#detector?.close();
  }

  readonly #relay = async (signal: NodeJS.Signals): Promise<void> => {
    if (performance.now() - this.#lastSignalAt > DUPLICATE_WINDOW_MS) this.count++;
    this.#lastSignalAt = performance.now();
    const detector = this.#detector;
    if (!detector) return;
    const wentToGroup = (await detector.wasSignalled()) ?? isLikelyFromTerminal(signal);
    if (this.#isClosed) return;
    if (wentToGroup) {
      this.#lastGroupSignalAt.set(signal, performance.now());
      // A signal to the group also kills the detector's `cat` process, so the next signal needs a new
      // detector.
      if (this.#detector === detector) this.#detector = new GroupSignalDetector();
    } else if (performance.now() - (this.#lastGroupSignalAt.get(signal) ?? -Infinity) > DUPLICATE_WINDOW_MS) {
      this.#child?.kill(signal);
    }
  };
}

/**
 * Detects whether a signal was sent to the whole process group, which Node does not report. It keeps an idle
 * `cat` in the group. A signal to the group kills `cat`, so if `cat` still echoes a byte, the signal was not
 * for the group.
 */
class GroupSignalDetector {
  readonly #cat = spawn('/bin/sh', ['-c', 'ulimit -c 0; exec cat'], { stdio: ['pipe', 'pipe', 'ignore'] });
  readonly #pending: ((answer: boolean | undefined) => void)[] = [];
  /** Set once `cat` has exited or failed to start. `answer` is what `wasSignalled` returns from then on. */
  #end: { answer: true | undefined } | undefined;

  constructor() {
    const end = (answer: true | undefined) => {
      this.#end ??= { answer };
      // `cat` also dies if someone kills it directly. Its death therefore says nothing about a signal that
      // this process receives much later, so the answer becomes unknown after `DUPLICATE_WINDOW_MS`.
      setTimeout(() => {
        this.#end = { answer: undefined };
      }, DUPLICATE_WINDOW_MS).unref();
      for (const resolve of this.#pending.splice(0)) resolve(answer);
    };
    this.#cat.on('error', () => end(undefined)).on('exit', (_code, signal) => end(signal ? true : undefined));
    this.#cat.stdin.on('error', () => {});
    this.#cat.stdout.on('data', (echo: Buffer) => {
      for (const resolve of this.#pending.splice(0, echo.length)) resolve(false);
    });
  }

  /**
   * Resolves with whether the latest signal was sent to the whole group, or with undefined if there is no way
   * to know, as on a system without `sh` or `cat`.
   */
  async wasSignalled(): Promise<boolean | undefined> {
    if (this.#end) return this.#end.answer;
    this.#cat.stdin.write('?');
    return new Promise((resolve) => this.#pending.push(resolve));
  }

  close(): void {
    this.#cat.stdin.destroy();
  }
}

/**
 * Guesses whether a signal went to the whole process group, for when GroupSignalDetector cannot tell. A
 * terminal sends SIGINT (Ctrl-C) and SIGQUIT (Ctrl-\) to the whole group.
 */
function isLikelyFromTerminal(signal: NodeJS.Signals): boolean {
  return (signal === 'SIGINT' || signal === 'SIGQUIT') && [0, 1, 2].some((fd) => isatty(fd));
}
