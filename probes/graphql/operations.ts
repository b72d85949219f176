import { context, createContextKey, SpanKind } from '@opentelemetry/api';
import { type Followed, follow, Operation, type Wrapper } from 'probewright/probe';
import { printWithoutLiterals } from './document.js';
import { recordResultErrors, recordSyntaxError, recordThrown, recordValidationErrors } from './errors.js';
import {
  type Document,
  findOperation,
  type GraphqlError,
  type Request,
  readRequest,
  setFieldResolver,
} from './library.js';
import type { GraphqlContext } from './options.js';
import { Resolvers } from './resolvers.js';

interface Result {
  readonly errors?: readonly GraphqlError[];
  /** The first payload of an operation with `@defer` or `@stream`. */
  readonly initialResult?: Result;
}

/**
 * `delegateWrapper` stores this object in the context, so that a nested executor call for the same request
 * can reuse the span that `delegateWrapper` has started. `settle` ends that span. `request` is cleared once
 * the span has been reused or has ended, so the span is reused at most once.
 */
interface Delegated {
  request: Request | undefined;
  readonly settle: Followed['settle'];
}

/** Decides whether the error of a parse or validate call that began at `startTime` gets a span. */
type ShouldRecord = (error: unknown, startTime: number) => boolean;

const DELEGATED = createContextKey('probewright graphql delegated operation');
/** In characters. Clients choose operation names, so longer names are truncated. */
const MAX_NAME_LENGTH = 200;

/**
 * Holds the wrappers that give each GraphQL operation exactly one span. The span covers execution, or else
 * the parse or validate call that failed and prevented execution.
 */
export class Operations {
  readonly resolvers: Resolvers;
  readonly #probe: GraphqlContext;
  /** The `performance.now()` at which graphql produced each parse or validation error. */
  readonly #errorTimes = new WeakMap<object, number>();

  constructor(probe: GraphqlContext) {
    this.#probe = probe;
    this.resolvers = new Resolvers(probe);
  }

  /**
   * Wraps an executor: `execute`, `subscribe` or a variant. With `thenable: true`, the wrapper also waits for
   * a result that is a non-native promise, by calling its `then`. Some thenables start their work when `then`
   * is first called, but the wrapper cannot trigger that, because graphql has already called `then`.
   */
  readonly executeWrapper: Wrapper = follow({
    thenable: true,
    start: (_, args: unknown[]) => {
      const request = this.#prepare(args);
      return claimDelegated(request) ?? this.#follow(request);
    },
  });

  /**
   * Wraps the executor that a server such as GraphQL Yoga calls. The server's executor may in turn call
   * graphql's `execute`, which `executeWrapper` wraps. To avoid a second span for the operation, this wrapper
   * stores its span in the context, and `executeWrapper` reuses that span.
   */
  readonly delegateWrapper: Wrapper = follow({
    thenable: true,
    start: (_, args: unknown[]) => {
      const request = this.#prepare(args);
      const { context: operationContext, settle } = claimDelegated(request) ?? this.#follow(request);
      const delegated: Delegated = { request, settle };
      // A timer may keep the context alive long after the operation, so drop the context's reference to the
      // request when the operation ends.
      const release = (failed: boolean, outcome: unknown) => {
        delegated.request = undefined;
        settle(failed, outcome);
      };
      return { context: operationContext.setValue(DELEGATED, delegated), settle: release };
    },
  });

  /**
   * Wraps `Executor#executeRootSelectionSet` to trace each subscription event in version 17, where the events
   * no longer go through `execute`. The method's `serially` argument is `false` only for those events.
   */
  readonly subscriptionEventWrapper: Wrapper = follow({
    thenable: true,
    start: ({ validatedExecutionArgs: { document, operation } }, [serially]) =>
      serially === false ? this.#follow({ document, operationName: operation.name?.value }) : undefined,
  });

  readonly parseWrapper = this.#createParseWrapper((error) => this.#rememberError(error));
  readonly validateWrapper = this.#createValidateWrapper((error) => this.#rememberError(error));

  /**
   * `cachedParseWrapper` and `cachedValidateWrapper` wrap a server's own parse and validate functions, which
   * may fail with a cached error without calling graphql. They create a span only for a cached error, because
   * a new error already has a span from `parseWrapper` or `validateWrapper`.
   */
  readonly cachedParseWrapper = this.#createParseWrapper((error, since) => this.#isCachedError(error, since));
  readonly cachedValidateWrapper = this.#createValidateWrapper((error, since) =>
    this.#isCachedError(error, since),
  );

  #createParseWrapper(shouldRecord: ShouldRecord): Wrapper {
    return follow({
      start: () =>
        timeStep((startTime, failed, error) => {
          if (!failed || !shouldRecord(error, startTime)) return;
          const operation = this.#start({}, startTime);
          recordSyntaxError(operation, error);
          operation.end();
        }),
    });
  }

  #createValidateWrapper(shouldRecord: ShouldRecord): Wrapper {
    return follow({
      start: (_, [, document]) =>
        timeStep((startTime, _failed, errors) => {
          if (!Array.isArray(errors) || errors.length === 0 || !shouldRecord(errors[0], startTime)) return;
          const operation = this.#start({ document }, startTime);
          recordValidationErrors(operation, errors);
          operation.end();
        }),
    });
  }

  #rememberError(error: unknown): true {
    if (Object(error) === error) this.#errorTimes.set(error as object, performance.now());
    return true;
  }

  #isCachedError(error: unknown, stepStartTime: number): boolean {
    return (this.#errorTimes.get(error as object) ?? stepStartTime) < stepStartTime;
  }

  /** Reads the request from `args`, and wraps its resolvers if `resolver-spans` is on. */
  #prepare(args: unknown[]): Request {
    const request = readRequest(args);
    if (this.#probe.options['resolver-spans'] && request.schema) {
      this.resolvers.wrapSchema(request.schema);
      setFieldResolver(args, this.resolvers.wrapFieldResolver(request.fieldResolver));
    }
    return request;
  }

  #follow(request: Request): Followed {
    const operation = this.#start(request);
    const operationContext = operation.context;
    const hasResolverSpans = this.#probe.options['resolver-spans'] && operation.span.isRecording();
    return {
      context: hasResolverSpans ? this.resolvers.withSpanCounts(operationContext) : operationContext,
      settle(failed, outcome) {
        if (operation.ended) return;
        try {
          const result = outcome as Result | undefined;
          const errors = failed ? undefined : (result?.initialResult ?? result)?.errors;
          if (failed) recordThrown(operation, outcome);
          else if (errors?.length) recordResultErrors(operation, errors);
        } finally {
          operation.end();
        }
      },
    };
  }

  #start(request: Request, startTime?: number): Operation {
    const { tracer, options } = this.#probe;
    const definition = findOperation(request);
    const type = definition?.operation;
    const name = definition?.name?.value.slice(0, MAX_NAME_LENGTH);
    const spanName = name && options['operation-name-in-span-name'] ? `${type} ${name}` : type;
    const attributes = { 'graphql.operation.type': type, 'graphql.operation.name': name };
    const operation = new Operation(
      { tracer, endsWhileDisabled: true },
      { name: spanName ?? 'GraphQL Operation', kind: SpanKind.SERVER, startTime, attributes },
    );
    const { span } = operation;
    if (definition && options['capture-document'] && span.isRecording()) {
      span.setAttribute('graphql.document', printWithoutLiterals(definition, request.document as Document));
    }
    return operation;
  }
}

/**
 * If `delegateWrapper` has already started a span for this request, returns the active context and the
 * function that ends that span. Returns `undefined` for any other request, which needs its own span. An
 * example is a query that a resolver executes.
 */
function claimDelegated({ document, schema, contextValue }: Request): Followed | undefined {
  const active = context.active();
  const delegated = active.getValue(DELEGATED) as Delegated | undefined;
  const pending = delegated?.request;
  if (!pending) return undefined;
  // A plugin may have rewritten the document, so the same schema and context value also count as a match.
  const isSame =
    pending.document === document || (pending.schema === schema && pending.contextValue === contextValue);
  if (!isSame) return undefined;
  delegated.request = undefined;
  return { context: active, settle: delegated.settle };
}

/** Times a parse or validate call. No span starts yet, because the call gets one only if it fails. */
function timeStep(onEnd: (startTime: number, failed: boolean, outcome: unknown) => void): Followed {
  return { context: context.active(), settle: onEnd.bind(undefined, performance.now()) };
}
