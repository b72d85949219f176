import { context, createContextKey, SpanKind } from '@opentelemetry/api';
import { type Followed, follow, Operation, type Wrapper } from 'probewright/probe';
import { printWithoutLiterals } from './document.js';
import { recordResultErrors, recordSyntaxError, recordThrown, recordValidationErrors } from './errors.js';
import {
  type Document,
  type GraphqlError,
  operationOf,
  type Request,
  requestIn,
  setFieldResolver,
} from './library.js';
import type { GraphqlContext } from './options.js';
import { Resolvers } from './resolvers.js';

interface Result {
  readonly errors?: readonly GraphqlError[];
  /** Of an operation with `@defer` or `@stream`. */
  readonly initialResult?: Result;
}

/** An operation that has its span, and is on its way to an executor. `request` goes when one takes it. */
interface Delegated {
  request: Request | undefined;
  readonly settle: Followed['settle'];
}

/** Whether the error of a step that began at this time is to get a span. */
type Counts = (error: unknown, startTime: number) => boolean;

const DELEGATED = createContextKey('probewright graphql delegated operation');
const MAX_NAME_LENGTH = 200;

/** An operation's one span comes from its execution, or from the step that kept it from getting there. */
export class Operations {
  readonly resolvers: Resolvers;
  readonly #probe: GraphqlContext;
  /** When graphql came up with each error of parsing or validation. */
  readonly #refusals = new WeakMap<object, number>();

  constructor(probe: GraphqlContext) {
    this.#probe = probe;
    this.resolvers = new Resolvers(probe);
  }

  /** A thenable that graphql returns is one that it has already called `then` on. */
  readonly executing: Wrapper = follow({
    thenable: true,
    start: (_, args: unknown[]) => {
      const request = this.#prepare(args);
      return takeOver(request) ?? this.#follow(request);
    },
  });

  /** For a server's call of an executor that may or may not be one that `executing` wraps. */
  readonly delegating: Wrapper = follow({
    thenable: true,
    start: (_, args: unknown[]) => {
      const request = this.#prepare(args);
      const { context: within, settle } = takeOver(request) ?? this.#follow(request);
      const delegated: Delegated = { request, settle };
      // A timer may keep the context for much longer than the request should live.
      const release = (failed: boolean, outcome: unknown) => {
        delegated.request = undefined;
        settle(failed, outcome);
      };
      return { context: within.setValue(DELEGATED, delegated), settle: release };
    },
  });

  /** Before version 17 each event of a subscription went through `execute`. Now only they pass `false` here. */
  readonly executingEvent: Wrapper = follow({
    thenable: true,
    start: ({ validatedExecutionArgs: { document, operation } }, [serially]) =>
      serially === false ? this.#follow({ document, operationName: operation.name?.value }) : undefined,
  });

  readonly parsing = this.#parsing((error) => this.#refuse(error));
  readonly validating = this.#validating((error) => this.#refuse(error));

  /** For a server's own steps, which may repeat an earlier refusal from a cache without asking graphql. */
  readonly parsingWithCache = this.#parsing((error, since) => this.#wasRefused(error, since));
  readonly validatingWithCache = this.#validating((error, since) => this.#wasRefused(error, since));

  #parsing(counts: Counts): Wrapper {
    return follow({
      start: () =>
        watch((startTime, failed, error) => {
          if (!failed || !counts(error, startTime)) return;
          const operation = this.#start({}, startTime);
          recordSyntaxError(operation, error);
          operation.end();
        }),
    });
  }

  #validating(counts: Counts): Wrapper {
    return follow({
      start: (_, [, document]) =>
        watch((startTime, _failed, errors) => {
          if (!Array.isArray(errors) || errors.length === 0 || !counts(errors[0], startTime)) return;
          const operation = this.#start({ document }, startTime);
          recordValidationErrors(operation, errors);
          operation.end();
        }),
    });
  }

  #refuse(error: unknown): true {
    if (Object(error) === error) this.#refusals.set(error as object, performance.now());
    return true;
  }

  #wasRefused(error: unknown, before: number): boolean {
    return (this.#refusals.get(error as object) ?? before) < before;
  }

  #prepare(args: unknown[]): Request {
    const request = requestIn(args);
    if (this.#probe.options['resolver-spans'] && request.schema) {
      this.resolvers.alter(request.schema);
      setFieldResolver(args, this.resolvers.fieldResolver(request.fieldResolver));
    }
    return request;
  }

  #follow(request: Request): Followed {
    const operation = this.#start(request);
    const within = operation.context;
    const hasResolverSpans = this.#probe.options['resolver-spans'] && operation.span.isRecording();
    return {
      context: hasResolverSpans ? this.resolvers.counting(within) : within,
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
    const definition = operationOf(request);
    const type = definition?.operation;
    const name = definition?.name?.value.slice(0, MAX_NAME_LENGTH);
    const title = name && options['operation-name-in-span-name'] ? `${type} ${name}` : type;
    const attributes = { 'graphql.operation.type': type, 'graphql.operation.name': name };
    const operation = new Operation(
      { tracer, endsWhileDisabled: true },
      { name: title ?? 'GraphQL Operation', kind: SpanKind.SERVER, startTime, attributes },
    );
    const { span } = operation;
    if (definition && options['capture-document'] && span.isRecording())
      span.setAttribute('graphql.document', printWithoutLiterals(definition, request.document as Document));
    return operation;
  }
}

/** The executor ends the span that the server has begun. Any other operation within it is one of its own. */
function takeOver({ document, schema, contextValue }: Request): Followed | undefined {
  const active = context.active();
  const delegated = active.getValue(DELEGATED) as Delegated | undefined;
  const given = delegated?.request;
  if (!given) return undefined;
  // A plugin on the way may have rewritten the document.
  const isSame =
    given.document === document || (given.schema === schema && given.contextValue === contextValue);
  if (!isSame) return undefined;
  delegated.request = undefined;
  return { context: active, settle: delegated.settle };
}

/** Follows a step that gets a span only in hindsight. */
function watch(onEnd: (startTime: number, failed: boolean, outcome: unknown) => void): Followed {
  return { context: context.active(), settle: onEnd.bind(undefined, performance.now()) };
}
