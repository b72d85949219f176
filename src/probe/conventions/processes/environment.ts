import {
  type Context,
  context,
  createContextKey,
  propagation,
  ROOT_CONTEXT,
  type TextMapGetter,
} from '@opentelemetry/api';
import { registry } from '../../../base/api.js';
import { bootstrapData } from '../../../base/worker-bootstrap.js';
import { isSuppressed } from '../../../tracing/suppression.js';
import { selfGuarded, type Wrap } from '../../wrapping/wrap.js';

/** Environment variables by name. `undefined` marks a variable that is unset or must be removed. */
export type Variables = Readonly<Record<string, string | undefined>>;

/**
 * Marks the context that was extracted from the environment at start-up, and every context derived from it.
 */
const INHERITED = createContextKey('probewright inherited context');
const NORMALIZED_NAME = /^[A-Z_][A-Z0-9_]*$/;

/**
 * Converts a propagator's field name to an environment variable name: `x-b3-traceid` becomes `X_B3_TRACEID`.
 */
function toVariableName(key: string): string {
  return key
    .replace(/\W/gu, '_')
    .replace(/^(?=\d|$)/, '_')
    .toUpperCase();
}

/**
 * Propagates trace context through environment variables such as `TRACEPARENT`. It extracts the context that
 * this process or worker thread inherited, and computes the variables for its child processes and workers.
 */
export class EnvironmentContext {
  /** The context extracted from the environment at start-up, or `undefined` if there was none. */
  readonly inherited: Context | undefined;
  /** The start-up value of each variable that a propagator reads or writes. */
  readonly #initialValues = new Map<string, string | undefined>();

  /**
   * Extracts the inherited context from the environment. In a worker thread, the parent thread supplies the
   * trace variables through `bootstrapData`, and they take precedence over `process.env`.
   */
  constructor() {
    const fromParent = bootstrapData?.variables ?? {};
    // Copy the parent's variables to `process.env`, unless the worker was started with SHARE_ENV, in which
    // case the changes would affect other threads.
    if (!bootstrapData?.sharesEnvironment) {
      for (const [name, value] of Object.entries(fromParent)) {
        if (value === undefined) delete process.env[name];
        else process.env[name] = value;
      }
    }
    const saveInitialValue = (name: string) => this.#initialValues.set(name, process.env[name]);
    for (const field of propagation.fields()) saveInitialValue(toVariableName(field));
    const getter: TextMapGetter<undefined> = {
      keys: () => Object.keys({ ...process.env, ...fromParent }).filter((name) => NORMALIZED_NAME.test(name)),
      get(_, key) {
        const name = toVariableName(key);
        saveInitialValue(name);
        return name in fromParent ? fromParent[name] : process.env[name];
      },
    };
    const extracted = propagation.extract(ROOT_CONTEXT, undefined, getter);
    this.inherited = extracted === ROOT_CONTEXT ? undefined : extracted.setValue(INHERITED, true);
  }

  /**
   * Wraps the context manager so that the inherited context is active wherever no context has been entered.
   * Entering the context once at start-up would not work: from Node 24 on, an `AsyncLocalStorage.enterWith`
   * call in a preloaded module (`--import`) does not carry over to the app's entry point.
   *
   * @returns `false` if there is no inherited context or no context manager.
   */
  adopt(wrap: Wrap): boolean {
    const { inherited } = this;
    const manager = registry().context;
    if (!inherited || !manager) return false;
    // `manager.active()` returns the root context in two cases: when nothing has been entered, and when the
    // app has called `context.with(ROOT_CONTEXT, …)` to leave the trace. Only the first case should see the
    // inherited context. To tell the cases apart, the `with` wrapper enters `explicitRoot`, a copy of the
    // root context. The `active` wrapper returns the real root context when it finds that copy.
    const root = manager.active();
    const explicitRoot = root.deleteValue(INHERITED);
    wrap(
      manager,
      'with',
      selfGuarded(
        (originalWith) =>
          (target, ...rest) =>
            originalWith.call(manager, target === root ? explicitRoot : target, ...rest),
      ),
    );
    wrap(
      manager,
      'active',
      selfGuarded((originalActive) => () => {
        const current = originalActive.call(manager);
        if (current === root) return inherited;
        return current === explicitRoot ? root : current;
      }),
    );
    return true;
  }

  /** Returns whether `candidate` is the inherited context or is derived from it. */
  isStartUp(candidate: Context): boolean {
    return candidate.getValue(INHERITED) === true;
  }

  /**
   * Returns the variables to override in a child's `environment` so that the child inherits the active
   * context. If `environment` sets a variable to something other than this thread's start-up value, the app
   * chose that value, so it is kept.
   */
  variablesFor(environment: Variables): Variables {
    const active = context.active();
    const injected: Record<string, string> = {};
    if (!isSuppressed(active)) {
      propagation.inject(active, injected, {
        set(carrier, key, value) {
          if (!value.includes('\0')) carrier[toVariableName(key)] = value;
        },
      });
    }
    const names = [...new Set([...this.#initialValues.keys(), ...Object.keys(injected)])];
    const isSetByApp = (name: string) =>
      environment[name] !== undefined && environment[name] !== this.#initialValues.get(name);
    const appChoseParent = names.some(
      (name) => name !== 'BAGGAGE' && name !== 'TRACESTATE' && isSetByApp(name),
    );
    const parseTraceId = (traceparent: string | undefined) => traceparent?.split('-')[1];
    const isInheritedTrace =
      parseTraceId(environment.TRACEPARENT) === parseTraceId(this.#initialValues.get('TRACEPARENT'));

    const valueFor = (name: string) => {
      if (isSetByApp(name)) return environment[name];
      if (!appChoseParent || name === 'BAGGAGE') return injected[name];
      // The app has chosen the child's parent span by setting a trace variable, such as `X_B3_TRACEID`.
      // Remove the inherited TRACEPARENT, which could override that choice. Remove the inherited TRACESTATE
      // if the app has switched to another trace. Keep the other variables, because the app may have set one
      // to its start-up value, such as `X_B3_SAMPLED=1`, and `isSetByApp` cannot detect that.
      const isStale = name === 'TRACEPARENT' || (name === 'TRACESTATE' && !isInheritedTrace);
      return isStale ? undefined : environment[name];
    };
    return Object.fromEntries(names.map((name) => [name, valueFor(name)]));
  }
}
