import { spawn } from 'node:child_process';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { type Receiver, startReceiver, type Telemetry } from './receiver.js';

/** The options of {@link runApp} and {@link startApp}. */
export interface AppOptions {
  /** Command-line arguments for the script. */
  readonly args?: readonly string[];
  /** Flags for Node. They come after `--import probewright/register`. */
  readonly nodeArgs?: readonly string[];
  /**
   * Environment variables to set, or with `undefined` to remove. The app also inherits this process's
   * environment, except for `OTEL_*`, `PROBEWRIGHT_*`, `NODE_OPTIONS`, `TRACEPARENT`, `TRACESTATE` and
   * `BAGGAGE`.
   */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** The app's working directory. The default is this process's. */
  readonly cwd?: string;
  /**
   * Probe modules to load in the app, as `URL` objects or file paths. A relative path is resolved from this
   * process's working directory, not from `cwd`.
   */
  readonly use?: readonly (string | URL)[];
  /**
   * Set to `false` to run the app without Probewright, for comparison with a traced run. The default is
   * `true`.
   */
  readonly traced?: boolean;
  /**
   * A receiver from `startReceiver`, to share with other apps. You must close it yourself. By default the app
   * gets its own receiver, which is closed when the app exits.
   */
  readonly receiver?: Receiver;
  /** The time in milliseconds after which the app is killed and its result rejects. The default is 30,000. */
  readonly timeout?: number;
}

/**
 * The output and telemetry of an app that has exited. If several apps share a receiver, the telemetry of
 * all of them is included.
 */
export interface AppResult extends Telemetry {
  /** The exit code, or `null` if a signal ended the app. */
  readonly code: number | null;
  /** The signal that ended the app, or `null` if it exited by itself. */
  readonly signal: NodeJS.Signals | null;
  /** Everything that the app wrote to stdout. */
  readonly stdout: string;
  /** Everything that the app wrote to stderr, including Probewright's warnings. */
  readonly stderr: string;
}

/** An app that {@link startApp} has started. */
export interface RunningApp {
  /**
   * Resolves when the app has exited, by which time it has delivered its telemetry. Rejects if the app cannot
   * be started or exceeds `timeout`.
   */
  readonly result: Promise<AppResult>;
  /**
   * Resolves to the match once `pattern` matches the app's stdout, including earlier output. If the app exits
   * first, rejects with an error that contains its output.
   */
  waitForOutput(pattern: RegExp): Promise<RegExpExecArray>;
  /** Sends the app a signal, by default SIGTERM, and returns `result`. */
  stop(signal?: NodeJS.Signals): Promise<AppResult>;
}

const DEFAULT_TIMEOUT_MS = 30_000;
/**
 * The variables that the app does not inherit, so that the test's own environment cannot change its
 * telemetry.
 */
const NOT_INHERITED = /^(OTEL_|PROBEWRIGHT_|(NODE_OPTIONS|TRACEPARENT|TRACESTATE|BAGGAGE)$)/;

/**
 * Runs a script in a child process with `--import probewright/register`, and waits for it to exit.
 *
 * @param script The script's file URL or path. A relative path is resolved from `options.cwd`.
 * @returns The app's exit code, output and telemetry. The promise rejects if the app cannot be started or
 * exceeds `options.timeout`, but not for a non-zero exit code.
 * @example
 * ```js
 * const { spans, stderr } = await runApp('app.js', { use: ['greeter-spans.js'] });
 * assert.equal(stderr, '');
 * assert.deepEqual(spans.map((span) => span.name), ['greet']);
 * ```
 */
export async function runApp(script: string | URL, options?: AppOptions): Promise<AppResult> {
  return (await startApp(script, options)).result;
}

/**
 * Starts a script like {@link runApp}, but does not wait for it to exit. Use it for a server that the test
 * sends requests to.
 *
 * @param script The script's file URL or path. A relative path is resolved from `options.cwd`.
 * @example
 * ```js
 * const app = await startApp('server.js');
 * const [, port] = await app.waitForOutput(/listening on (\d+)/);
 * await fetch(`http://localhost:${port}/users`);
 * const { spans } = await app.stop();
 * ```
 */
export async function startApp(script: string | URL, options: AppOptions = {}): Promise<RunningApp> {
  const { args = [], nodeArgs = [], cwd, use = [], traced = true, timeout = DEFAULT_TIMEOUT_MS } = options;
  const receiver = options.receiver ?? (await startReceiver());
  const inherited = Object.entries(process.env).filter(([name]) => !NOT_INHERITED.test(name));
  const probeUrls = use.map((module) => (module instanceof URL ? module : pathToFileURL(module)).href);
  const env = {
    ...Object.fromEntries(inherited),
    ...receiver.env,
    ...(probeUrls.length > 0 ? { PROBEWRIGHT_USE: JSON.stringify(probeUrls) } : {}),
    ...options.env,
  };
  const importFlag = traced
    ? ['--import', new URL('register.mjs', pathToFileURL(require.resolve('probewright/package.json'))).href]
    : [];
  const file = script instanceof URL ? fileURLToPath(script) : script;
  const child = spawn(process.execPath, [...importFlag, ...nodeArgs, file, ...args], {
    env,
    stdio: ['ignore', 'pipe', 'pipe'],
    ...(cwd === undefined ? {} : { cwd }),
  });

  let stdout = '';
  let stderr = '';
  child.stdout.setEncoding('utf8').on('data', (text) => {
    stdout += text;
  });
  child.stderr.setEncoding('utf8').on('data', (text) => {
    stderr += text;
  });
  const createError = (problem: string) =>
    new Error(`${file} ${problem}\nstdout: ${stdout}\nstderr: ${stderr}`);

  let timer: NodeJS.Timeout;
  const result = new Promise<AppResult>((resolve, reject) => {
    timer = setTimeout(() => {
      child.kill('SIGKILL');
      reject(createError(`was killed after ${timeout} ms`));
    }, timeout);
    child.on('error', reject).on('close', (code, signal) => {
      const { spans, metrics, logs, profiles = [] } = receiver;
      resolve({ code, signal, stdout, stderr, spans, metrics, logs, profiles });
    });
  }).finally(async () => {
    clearTimeout(timer);
    if (!options.receiver) await receiver.close();
  });
  // Prevent an unhandled rejection if the test fails for another reason and never awaits the result.
  result.catch(() => {});

  return {
    result,
    waitForOutput: (pattern) =>
      new Promise((resolve, reject) => {
        const check = () => {
          const match = pattern.exec(stdout);
          if (!match) return;
          child.stdout.off('data', check);
          resolve(match);
        };
        child.stdout.on('data', check);
        check();
        result.then(() => reject(createError(`ended without printing ${pattern}`)), reject);
      }),
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return result;
    },
  };
}
