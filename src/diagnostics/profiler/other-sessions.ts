// V8 runs `console.profile` in every inspector session that has sent `Profiler.enable`. This module finds out
// whether there are such sessions besides the agent's.
import type * as Inspector from 'node:inspector';

/**
 * Flags under which a session is connected before the agent starts. Node's own sessions, for `--cpu-prof` and
 * code coverage, print every notification about a console profile on stderr.
 */
const SESSION_FLAGS = /--(cpu[-_]prof|inspect[-_](brk|wait)|experimental[-_]test[-_]coverage)\b/;
const SESSION_VARIABLES = ['NODE_V8_COVERAGE', 'VSCODE_INSPECTOR_OPTIONS'];

export class OtherSessions {
  /** Called before one of the app's sessions sends `Profiler.enable`. */
  beforeEnable: (() => void) | undefined;
  readonly #inspector: typeof Inspector;
  readonly #hasSessionFromStart: boolean;
  readonly #hasInspectFlag: boolean;
  /** Holds the app's sessions strongly, as Node does until they disconnect. */
  readonly #appSessions = new Set<Inspector.Session>();

  /** Wraps methods of `inspector.Session` for the life of the thread, so create only one instance. */
  constructor(inspector: typeof Inspector) {
    const flags = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
    this.#inspector = inspector;
    this.#hasSessionFromStart =
      SESSION_FLAGS.test(flags) || SESSION_VARIABLES.some((name) => process.env[name]);
    this.#hasInspectFlag = /--inspect(=|\s)/.test(flags);
    this.#observeAppSessions();
  }

  /** Whether another session is known to have enabled the profiler. */
  get exist(): boolean {
    return this.#hasSessionFromStart || this.#appSessions.size > 0;
  }

  /**
   * Whether a debugger may be attached, which Node does not reveal. The flag is checked because
   * `inspector.url()` returns nothing in a worker thread.
   */
  get isPortOpen(): boolean {
    return this.#hasInspectFlag || this.#inspector.url() !== undefined;
  }

  #observeAppSessions(): void {
    const { prototype } = this.#inspector.Session;
    const { post, disconnect } = prototype;
    const sessions = this.#appSessions;
    const notify = () => this.beforeEnable?.();
    prototype.post = function (this: Inspector.Session, ...args: unknown[]) {
      if (args[0] === 'Profiler.enable') notify();
      const result = Reflect.apply(post, this, args);
      if (args[0] === 'Profiler.enable') sessions.add(this);
      if (args[0] === 'Profiler.disable') sessions.delete(this);
      return result;
    };
    prototype.disconnect = function (this: Inspector.Session) {
      sessions.delete(this);
      disconnect.call(this);
    };
  }
}
