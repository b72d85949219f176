import {
  type Context,
  context,
  createContextKey,
  propagation,
  ROOT_CONTEXT,
  type TextMapGetter,
} from '@opentelemetry/api';
import { registry } from '../../../base/api.js';
import { received } from '../../../base/worker-bootstrap.js';
import { isSuppressed } from '../../../tracing/suppression.js';
import { selfGuarded, type Wrap } from '../../wrapping/wrap.js';

export type Variables = Readonly<Record<string, string | undefined>>;

const INHERITED = createContextKey('probewright inherited context');
const NORMAL_NAME = /^[A-Z_][A-Z0-9_]*$/;

/** `x-b3-traceid` is `X_B3_TRACEID`. */
function variableFor(key: string): string {
  return key
    .replace(/\W/gu, '_')
    .replace(/^(?=\d|$)/, '_')
    .toUpperCase();
}

/** The environment as a carrier of trace context: what this thread inherited, and what its children are to. */
export class EnvironmentContext {
  /** The context that the thread was started in, if it was started in one. */
  readonly inherited: Context | undefined;
  /** Each variable that a propagator reads or writes, with its value at the start. */
  readonly #atStart = new Map<string, string | undefined>();

  constructor() {
    const handed = received?.variables ?? {};
    // This is the worker's own copy, which Node has made.
    if (!received?.sharesEnvironment) {
      for (const [name, value] of Object.entries(handed)) {
        if (value === undefined) delete process.env[name];
        else process.env[name] = value;
      }
    }
    const note = (name: string) => this.#atStart.set(name, process.env[name]);
    for (const field of propagation.fields()) note(variableFor(field));
    const getter: TextMapGetter<undefined> = {
      keys: () => Object.keys({ ...process.env, ...handed }).filter((name) => NORMAL_NAME.test(name)),
      get(_, key) {
        const name = variableFor(key);
        note(name);
        return name in handed ? handed[name] : process.env[name];
      },
    };
    const extracted = propagation.extract(ROOT_CONTEXT, undefined, getter);
    this.inherited = extracted === ROOT_CONTEXT ? undefined : extracted.setValue(INHERITED, true);
  }

  /**
   * Makes the inherited context the active one wherever none has been entered. A preload cannot enter
   * it for the app: from Node 24 on, `enterWith` does not reach the entry point. Returns whether it could.
   */
  adopt(wrap: Wrap): boolean {
    const { inherited } = this;
    const manager = registry().context;
    if (!inherited || !manager) return false;
    // The manager gives its root both where that was entered and where nothing was, so another is entered in its place.
    const root = manager.active();
    const entered = root.deleteValue(INHERITED);
    wrap(
      manager,
      'with',
      selfGuarded(
        (enter) =>
          (within, ...rest) =>
            enter.call(manager, within === root ? entered : within, ...rest),
      ),
    );
    wrap(
      manager,
      'active',
      selfGuarded((active) => () => {
        const current = active.call(manager);
        return current === root ? inherited : current === entered ? root : current;
      }),
    );
    return true;
  }

  /** Whether a context is the inherited one, or was made from it. */
  isStartUp(candidate: Context): boolean {
    return candidate.getValue(INHERITED) === true;
  }

  /**
   * What to lay over a child's environment so that it carries the active context. A value that differs
   * from the one that this thread started with is the app's choice, and stays.
   */
  variablesFor(environment: Variables): Variables {
    const active = context.active();
    const ours: Record<string, string> = {};
    if (!isSuppressed(active)) {
      propagation.inject(active, ours, {
        set(carrier, key, value) {
          if (!value.includes('\0')) carrier[variableFor(key)] = value;
        },
      });
    }
    const names = [...new Set([...this.#atStart.keys(), ...Object.keys(ours)])];
    const isChosen = (name: string) =>
      environment[name] !== undefined && environment[name] !== this.#atStart.get(name);
    const hasOwnParent = names.some((name) => name !== 'BAGGAGE' && name !== 'TRACESTATE' && isChosen(name));
    const traceOf = (traceparent: string | undefined) => traceparent?.split('-')[1];
    const staysInTrace = traceOf(environment.TRACEPARENT) === traceOf(this.#atStart.get('TRACEPARENT'));

    const valueFor = (name: string) => {
      if (isChosen(name)) return environment[name];
      if (!hasOwnParent || name === 'BAGGAGE') return ours[name];
      // The state belongs to a trace. B3's flags may equal the inherited ones by chance.
      return name === 'TRACEPARENT' || (name === 'TRACESTATE' && !staysInTrace)
        ? undefined
        : environment[name];
    };
    return Object.fromEntries(names.map((name) => [name, valueFor(name)]));
  }
}
