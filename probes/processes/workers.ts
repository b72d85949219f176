// Wraps the `Worker` constructor to pass the active trace context to each worker thread, and to make sure
// that the worker preloads the agent even if it has its own `execArgv` or `env`.
import { fileURLToPath } from 'node:url';
import { SHARE_ENV, type Worker, type WorkerOptions } from 'node:worker_threads';
import {
  type Attachment,
  around,
  handOver as startWorkerWithBootstrapData,
  type Variables,
} from 'probewright/probe';
import { prependAgent } from './eval.js';
import type { PreloadFlag } from './flag.js';
import type { State } from './state.js';

type WorkerArguments = [entry: string | URL, options?: WorkerOptions];

export function traceWorkers(
  { exports, wrap }: Attachment,
  { carrier, flag, diag }: State,
  signal: AbortSignal,
): void {
  const { prototype } = exports.Worker;
  const releases = new WeakMap<Worker, () => void>();

  wrap(exports, 'Worker', (original) => {
    return function (this: unknown, ...call: WorkerArguments) {
      const target = new.target as unknown as typeof Worker | undefined;
      if (!target) return original.apply(this, call);
      const construct = (args: WorkerArguments): Worker => Reflect.construct(original, args, target);
      const [entry, options = {}] = call;
      if (!isWellFormed(options)) return construct(call);
      // Do not trace a worker whose entry file belongs to a development tool, such as a compiler.
      if (!options.eval && flag?.preload.isBystander(getEntryPath(entry))) return construct(call);

      const environment = getEnvironment(options);
      const changed = flag && withAgent(flag, diag, entry, options, environment);
      const bootstrapData = {
        variables: carrier.variablesFor(environment),
        sharesEnvironment: options.env === SHARE_ENV,
      };
      const { worker, release } = startWorkerWithBootstrapData(bootstrapData, () => {
        try {
          if (changed) return construct(changed);
        } catch (error) {
          // Node rejects some flags in an explicit `execArgv` that it accepts when they are inherited. In
          // that case, fall back to the app's original arguments.
          if ((error as NodeJS.ErrnoException)?.code !== 'ERR_WORKER_INVALID_EXEC_ARGV') throw error;
        }
        return construct(call);
      });
      releases.set(worker, release);
      return worker;
    };
  });

  const releaseOnExit = around<Worker, [event: unknown]>({
    before(worker, [event]) {
      if (event === 'exit') releases.get(worker)?.();
    },
  });
  wrap(prototype, 'emit', releaseOnExit);

  // Keep `worker.constructor === Worker` true now that `Worker` is a wrapper.
  const original = prototype.constructor;
  prototype.constructor = exports.Worker;
  signal.addEventListener('abort', () => Reflect.set(prototype, 'constructor', original));
}

/**
 * Returns `Worker` arguments that make the worker load the agent, or `undefined` to keep the app's arguments.
 */
function withAgent(
  flag: PreloadFlag,
  diag: State['diag'],
  entry: string | URL,
  options: WorkerOptions,
  environment: Variables,
): WorkerArguments | undefined {
  const { NODE_OPTIONS: nodeOptions } = environment;
  const args = (options.execArgv || process.execArgv).map(String);
  const hasOwnEnvironment = typeof options.env === 'object' && options.env !== null;
  const changes: WorkerOptions = {};
  const setNodeOptions = (value: string | undefined) => {
    changes.env = { ...environment, NODE_OPTIONS: value } as NodeJS.Dict<string>;
  };

  // If the app passes neither `execArgv` nor its own `env`, the worker inherits this thread's flags,
  // including the flag that preloads the agent.
  const inherits = !options.execArgv && !hasOwnEnvironment;
  if (!inherits && !flag.canReadAgent(args, nodeOptions)) {
    diag.warn("a worker thread runs untraced, as it lacks Yarn's runtime; pass NODE_OPTIONS on to it");
    const execArgv = flag.rewriteArgs(args, 'drop');
    return execArgv === args ? undefined : [entry, Object.setPrototypeOf({ ...options, execArgv }, options)];
  }
  if (inherits || flag.isPresentIn(args, nodeOptions)) {
    if (!flag.resolvesFrom(getCwd())) {
      const pinnedArgs = flag.rewriteArgs(args, 'pin');
      const pinnedOptions = flag.rewriteNodeOptions(nodeOptions, 'pin');
      if (pinnedArgs !== args) changes.execArgv = [...pinnedArgs];
      if (pinnedOptions !== nodeOptions && options.env !== SHARE_ENV) setNodeOptions(pinnedOptions);
    }
  } else if (!flag.canInject(args, environment)) {
    return undefined;
  } else if (options.execArgv) {
    // Put the flag first, since Node stops parsing at the first argument that is not a flag.
    changes.execArgv = [flag.injected, ...args];
  } else {
    setNodeOptions(flag.appendTo(nodeOptions));
  }

  const source =
    options.eval && typeof entry === 'string' && flag.preload.kind === 'import'
      ? prependAgent(entry, flag.preload.lentTarget, `${args.join(' ')} ${nodeOptions}`)
      : undefined;
  if (source === undefined && Object.keys(changes).length === 0) return undefined;
  return [source ?? entry, Object.setPrototypeOf({ ...options, ...changes }, options)];
}

function isWellFormed(options: WorkerOptions): boolean {
  if (typeof options !== 'object' || options === null) return false;
  const { env, execArgv } = options;
  return (
    (!execArgv || Array.isArray(execArgv)) && (env == null || env === SHARE_ENV || typeof env === 'object')
  );
}

function getEnvironment({ env }: WorkerOptions): Variables {
  if (typeof env !== 'object' || env === null) return process.env;
  // Convert the values to strings as Node does, except for `undefined`. Node would turn it into the string
  // "undefined", but the app means that the variable is not set.
  return Object.fromEntries(
    Object.entries(env).map(([name, value]) => [name, value === undefined ? value : String(value)]),
  );
}

function getEntryPath(entry: unknown): string {
  try {
    return typeof entry === 'string' ? entry : fileURLToPath(entry as URL);
  } catch {
    return '';
  }
}

function getCwd(): string {
  try {
    return process.cwd();
  } catch {
    return '';
  }
}
