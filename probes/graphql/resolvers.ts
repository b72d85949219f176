import { type Context, context, createContextKey } from '@opentelemetry/api';
import { type Followed, follow, Operation } from 'probewright/probe';
import { typeOf } from './errors.js';
import type { Field, ResolveInfo, Resolver, ResolverArguments, Schema } from './library.js';
import type { GraphqlContext } from './options.js';

/** Holds the number of spans that each field has had in the operation. */
const TALLY = createContextKey('probewright graphql resolver spans');
type Tally = Map<string, number>;

/** graphql has no hook around resolvers, so they are replaced in the schema for as long as spans are wanted. */
export class Resolvers {
  readonly #probe: GraphqlContext;
  /** The app's resolver behind each of ours. */
  readonly #originals = new WeakMap<Resolver, Resolver>();
  readonly #altered = new Set<WeakRef<Schema>>();
  readonly #collected = new FinalizationRegistry<WeakRef<Schema>>((ref) => this.#altered.delete(ref));
  readonly #defaultResolver: Resolver;
  #seen = new WeakSet<Schema>();

  constructor(probe: GraphqlContext) {
    this.#probe = probe;
    const callMethod = this.#traced((source, ...rest) =>
      (source as Record<string, (...args: unknown[]) => unknown>)[rest[2].fieldName]?.(...rest),
    );
    // Does what graphql's does. Looking first and then calling that one would run a getter twice.
    this.#defaultResolver = (source, args, contextValue, info) => {
      if (Object(source) !== source) return undefined;
      const property = (source as Record<string, unknown>)[info.fieldName];
      return typeof property === 'function' ? callMethod(source, args, contextValue, info) : property;
    };
  }

  /** The context for an operation whose resolvers get spans. */
  counting(within: Context): Context {
    return within.setValue(TALLY, new Map());
  }

  /** What to run in place of a request's `fieldResolver`, which serves the fields that have no resolver. */
  fieldResolver(given: Resolver | undefined): Resolver {
    if (!given || given === this.#defaultResolver) return this.#defaultResolver;
    return typeof given !== 'function' || this.#originals.has(given) ? given : this.#traced(given);
  }

  alter(schema: Schema | undefined): void {
    if (typeof schema?.getTypeMap !== 'function' || this.#seen.has(schema)) return;
    this.#seen.add(schema);
    const ref = new WeakRef(schema);
    this.#altered.add(ref);
    this.#collected.register(schema, ref);
    for (const field of fieldsOf(schema)) {
      const { resolve } = field;
      if (typeof resolve === 'function' && !this.#originals.has(resolve))
        Reflect.set(field, 'resolve', this.#traced(resolve));
    }
  }

  /** One of ours that the app has wrapped or copied elsewhere stays there, and makes no spans. */
  restore(): void {
    for (const ref of this.#altered) {
      const schema = ref.deref();
      for (const field of schema ? fieldsOf(schema) : []) {
        const original = field.resolve && this.#originals.get(field.resolve);
        if (original) Reflect.set(field, 'resolve', original);
      }
    }
    this.#altered.clear();
    this.#seen = new WeakSet();
  }

  #traced(resolve: Resolver): Resolver {
    const doWork = new Set<string>();
    const start = (_: unknown, args: ResolverArguments) => this.#start(args, doWork);
    const traced = Object.assign(follow({ start })(resolve, this.#probe.guard), resolve);
    this.#originals.set(traced, resolve);
    return traced;
  }

  #start([source, , , info]: ResolverArguments, doWork: Set<string>): Followed | undefined {
    const { tracer, options } = this.#probe;
    const active = context.active();
    const tally = active.getValue(TALLY) as Tally | undefined;
    // The app may call a resolver by itself, with any arguments.
    if (!tally || !options['resolver-spans'] || !info?.parentType || !info.path) return undefined;
    const name = `${info.parentType.name}.${info.fieldName}`;
    const hasRoom = () => (tally.get(name) ?? 0) < options['max-spans-per-field'];
    if (!hasRoom()) return undefined;
    const startTime = performance.now();
    const start = () => {
      tally.set(name, (tally.get(name) ?? 0) + 1);
      return new Operation(
        { tracer, endsWhileDisabled: true },
        { name, parent: active, startTime, attributes: () => attributesOf(info) },
      );
    };

    // Servers and schema builders give every field a resolver. One whose answer is already on its parent
    // is taken for a property read, until it is seen to answer with something else.
    const held = doWork.has(name) ? undefined : heldBy(source, info.fieldName);
    if (held) {
      const settle = (failed: boolean, outcome: unknown) => {
        if (!failed && Object.is(outcome, held.value)) return;
        doWork.add(name);
        if (hasRoom()) end(start(), failed, outcome);
      };
      return { context: active, settle };
    }
    const operation = start();
    return { context: operation.context, settle: (failed, outcome) => end(operation, failed, outcome) };
  }
}

/** The types of introspection are shared by all schemas. */
function fieldsOf(schema: Schema): Field[] {
  return Object.entries(schema.getTypeMap()).flatMap(([name, type]) =>
    name.startsWith('__') ? [] : Object.values(type.getFields?.() ?? {}),
  );
}

function heldBy(source: unknown, name: string): PropertyDescriptor | undefined {
  const own = Object(source) === source ? Object.getOwnPropertyDescriptor(source, name) : undefined;
  return own && 'value' in own && typeof own.value !== 'function' ? own : undefined;
}

function attributesOf({ fieldName, path }: ResolveInfo): Record<string, string> {
  const keys = [];
  for (let step: typeof path | undefined = path; step; step = step.prev) keys.unshift(step.key);
  return { 'graphql.field.name': fieldName, 'graphql.field.path': keys.join('.') };
}

/** A resolver may also fail by returning an error. The exception itself goes on the operation's span. */
function end(operation: Operation, failed: boolean, outcome: unknown): void {
  try {
    if (failed || outcome instanceof Error) operation.fail({ type: typeOf(outcome) });
  } finally {
    operation.end();
  }
}
