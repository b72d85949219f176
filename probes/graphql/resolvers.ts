import { type Context, context, createContextKey } from '@opentelemetry/api';
import { type Followed, follow, Operation } from 'probewright/probe';
import { getErrorType } from './errors.js';
import type { Field, ResolveInfo, Resolver, ResolverArguments, Schema } from './library.js';
import type { GraphqlContext } from './options.js';

/** The context key of a map that counts the spans of each field in the current GraphQL operation. */
const SPAN_COUNTS = createContextKey('probewright graphql resolver spans');
type SpanCounts = Map<string, number>;

/**
 * Creates resolver spans. graphql has no hook around resolvers, so this class replaces the resolvers in the
 * app's schema with wrappers while the `resolver-spans` option is on.
 */
export class Resolvers {
  readonly #probe: GraphqlContext;
  /** Maps each wrapper to the app's resolver. */
  readonly #originals = new WeakMap<Resolver, Resolver>();
  readonly #wrappedSchemas = new Set<WeakRef<Schema>>();
  readonly #finalizer = new FinalizationRegistry<WeakRef<Schema>>((ref) => this.#wrappedSchemas.delete(ref));
  readonly #defaultResolver: Resolver;
  #seenSchemas = new WeakSet<Schema>();

  constructor(probe: GraphqlContext) {
    this.#probe = probe;
    const callMethod = this.#wrapResolver((source, ...rest) =>
      (source as Record<string, (...args: unknown[]) => unknown>)[rest[2].fieldName]?.(...rest),
    );
    // Reimplements graphql's `defaultFieldResolver`, so that a method of the source object gets a span and a
    // plain property does not. It cannot delegate to `defaultFieldResolver` after checking the property's
    // type, because the property would be read twice, and a getter would run twice.
    this.#defaultResolver = (source, args, contextValue, info) => {
      if (Object(source) !== source) return undefined;
      const property = (source as Record<string, unknown>)[info.fieldName];
      return typeof property === 'function' ? callMethod(source, args, contextValue, info) : property;
    };
  }

  /** Turns on resolver spans for one GraphQL operation, which must run in the returned context. */
  withSpanCounts(operationContext: Context): Context {
    return operationContext.setValue(SPAN_COUNTS, new Map());
  }

  /**
   * Returns the function to pass to graphql in place of a request's `fieldResolver`. graphql calls that
   * function for each field that has no resolver in the schema.
   */
  wrapFieldResolver(resolver: Resolver | undefined): Resolver {
    if (!resolver || resolver === this.#defaultResolver) return this.#defaultResolver;
    if (typeof resolver !== 'function' || this.#originals.has(resolver)) return resolver;
    return this.#wrapResolver(resolver);
  }

  wrapSchema(schema: Schema | undefined): void {
    if (typeof schema?.getTypeMap !== 'function' || this.#seenSchemas.has(schema)) return;
    this.#seenSchemas.add(schema);
    const ref = new WeakRef(schema);
    this.#wrappedSchemas.add(ref);
    this.#finalizer.register(schema, ref);
    for (const field of listFields(schema)) {
      const { resolve } = field;
      if (typeof resolve === 'function' && !this.#originals.has(resolve)) {
        Reflect.set(field, 'resolve', this.#wrapResolver(resolve));
      }
    }
  }

  /**
   * Puts the app's resolvers back in each schema, when the probe or its `resolver-spans` option is turned
   * off. If the app has wrapped or copied one of the probe's wrappers, that wrapper stays in use. But it
   * creates no spans, because `withSpanCounts` is no longer called for new operations.
   */
  restore(): void {
    for (const ref of this.#wrappedSchemas) {
      const schema = ref.deref();
      for (const field of schema ? listFields(schema) : []) {
        const original = field.resolve && this.#originals.get(field.resolve);
        if (original) Reflect.set(field, 'resolve', original);
      }
    }
    this.#wrappedSchemas.clear();
    this.#seenSchemas = new WeakSet();
  }

  #wrapResolver(resolve: Resolver): Resolver {
    const nonTrivialFields = new Set<string>();
    const start = (_: unknown, args: ResolverArguments) => this.#start(args, nonTrivialFields);
    const traced = Object.assign(follow({ start })(resolve, this.#probe.guard), resolve);
    this.#originals.set(traced, resolve);
    return traced;
  }

  #start([source, , , info]: ResolverArguments, nonTrivialFields: Set<string>): Followed | undefined {
    const { tracer, options } = this.#probe;
    const active = context.active();
    const spanCounts = active.getValue(SPAN_COUNTS) as SpanCounts | undefined;
    // The app may call a resolver directly, with arbitrary arguments.
    if (!spanCounts || !options['resolver-spans'] || !info?.parentType || !info.path) return undefined;
    const name = `${info.parentType.name}.${info.fieldName}`;
    const isUnderLimit = () => (spanCounts.get(name) ?? 0) < options['max-spans-per-field'];
    if (!isUnderLimit()) return undefined;
    const startTime = performance.now();
    const start = () => {
      spanCounts.set(name, (spanCounts.get(name) ?? 0) + 1);
      return new Operation(
        { tracer, endsWhileDisabled: true },
        { name, parent: active, startTime, attributes: () => describeField(info) },
      );
    };

    // Some servers and schema builders give every field a resolver, and most of those resolvers only return a
    // property of `source`, which is not worth a span. So no span is started if `source` has its own data
    // property with the field's name. If the resolver then fails or returns a different value, its span is
    // created afterwards. The field is also added to `nonTrivialFields`, so that later calls start a span
    // straight away.
    const property = nonTrivialFields.has(name) ? undefined : findDataProperty(source, info.fieldName);
    if (property) {
      const settle = (failed: boolean, outcome: unknown) => {
        if (!failed && Object.is(outcome, property.value)) return;
        nonTrivialFields.add(name);
        if (isUnderLimit()) end(start(), failed, outcome);
      };
      return { context: active, settle };
    }
    const operation = start();
    return { context: operation.context, settle: (failed, outcome) => end(operation, failed, outcome) };
  }
}

/** Skips the introspection types (`__Schema` and so on), which all schemas share. */
function listFields(schema: Schema): Field[] {
  return Object.entries(schema.getTypeMap()).flatMap(([name, type]) =>
    name.startsWith('__') ? [] : Object.values(type.getFields?.() ?? {}),
  );
}

/** Returns the descriptor of an own property that is neither an accessor nor a method. */
function findDataProperty(source: unknown, name: string): PropertyDescriptor | undefined {
  const own = Object(source) === source ? Object.getOwnPropertyDescriptor(source, name) : undefined;
  return own && 'value' in own && typeof own.value !== 'function' ? own : undefined;
}

function describeField({ fieldName, path }: ResolveInfo): Record<string, string> {
  const keys = [];
  for (let step: typeof path | undefined = path; step; step = step.prev) keys.unshift(step.key);
  return { 'graphql.field.name': fieldName, 'graphql.field.path': keys.join('.') };
}

/**
 * Ends a resolver's span, as failed if the resolver threw or returned an error. Only `error.type` is set
 * here. The exception is recorded on the span of the whole GraphQL operation.
 */
function end(operation: Operation, failed: boolean, outcome: unknown): void {
  try {
    if (failed || outcome instanceof Error) operation.fail({ type: getErrorType(outcome) });
  } finally {
    operation.end();
  }
}
