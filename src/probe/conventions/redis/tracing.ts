import { type Attributes, type Context, context } from '@opentelemetry/api';
import type { Options } from '../../../base/options.js';
import { isSuppressed } from '../../../tracing/suppression.js';
import type { ProbeContext } from '../../define.js';
import type { Instruments } from '../../spans/operation.js';
import { callbackIn, type Followed, follow } from '../../wrapping/follow.js';
import type { Wrapper } from '../../wrapping/wrap.js';
import { createDatabaseInstruments, DatabaseCall, type DatabaseServer } from '../db/call.js';
import { BatchCall, CommandCall, type RedisCall } from './call.js';
import { CommandNames, type CommandType, type RedisCommand } from './commands.js';
import { redisForms, statusCode } from './errors.js';
import { toShortString } from './layouts.js';
import type { redisOptions } from './options.js';
import { CLIENT_CONTEXT, RetryScope } from './scopes.js';
import { queryText, type ShownArguments } from './text.js';

/** Describes a command or a batch of commands to {@link RedisTracing}. */
export interface RedisRequest {
  /** A single command, or the commands of a batch without the enclosing `MULTI` and `EXEC`. */
  readonly commands: readonly RedisCommand[];
  /** The kind of batch, or `undefined` for a single command. */
  readonly batch?: 'PIPELINE' | 'MULTI' | undefined;
  /** The app's name for the script that is run. It replaces the script's SHA1 in the span name. */
  readonly script?: string | undefined;
  /** The Redis server that the commands are sent to, with the database index as `namespace`. */
  readonly server: DatabaseServer;
}

/** The hooks and options of {@link RedisTracing.traced}. */
export interface RedisHooks<This, Args extends unknown[]> {
  /** Describes a call. Return `undefined` to leave the call untraced. */
  describe(self: This, args: Args): RedisRequest | undefined;
  /**
   * If `true` and the last argument is a function, the span ends when that Node-style callback is invoked.
   */
  readonly callback?: boolean;
}

/**
 * Implements the semantic conventions for Redis: spans, the duration metric, and query text with the values
 * redacted. Construct this class in the probe's `load` function. The probe must declare
 * `options: redisOptions`.
 *
 * @example
 * const redis = new RedisTracing(context);
 * wrap(Client.prototype, 'send', redis.traced({
 *   describe: (client, args) => ({ commands: [args[0]], server: { host: client.host, port: client.port } }),
 * }));
 */
export class RedisTracing {
  readonly #instruments: Instruments;
  readonly #options: Options<typeof redisOptions>;
  readonly #names = new CommandNames();

  /** Takes the context that is passed to the probe's `load`. */
  constructor(probe: ProbeContext<typeof redisOptions>) {
    this.#instruments = createDatabaseInstruments(probe);
    this.#options = probe.options;
  }

  /**
   * Starts a client span. Call `settle` on the result to end the span. Returns `undefined` if tracing is
   * suppressed, or if the command is sent in the context that {@link RedisTracing.clientContext} returns.
   *
   * In a context from {@link RedisTracing.startAttempts}, all commands share one span, and the `settle` of
   * this method's result does nothing.
   */
  start(request: RedisRequest): RedisCall | undefined {
    const parent = context.active();
    if (isSuppressed(parent)) return undefined;
    const scope = RetryScope.fromContext(parent);
    if (!scope) return this.#start(request, parent);
    return scope.add(request.server, () => this.#start(request, scope.outerContext));
  }

  /**
   * Creates a wrapper that traces each call until it returns, its promise settles or it invokes its callback.
   */
  // biome-ignore lint/suspicious/noExplicitAny: probes need not type their library
  traced<This = any, Args extends unknown[] = any[]>(hooks: RedisHooks<This, Args>): Wrapper {
    return follow<This, Args>({
      callback: hooks.callback,
      start: (self, args) => {
        const request = hooks.describe(self, args);
        return request && this.start(request);
      },
    });
  }

  /**
   * Combines a command and its retries into one span. To use it, wrap the client function that does the
   * retrying with `follow`, and return this method's result from the `start` hook.
   *
   * All commands that are sent in the result's `context` share one span. The first command names the span,
   * and the result's `settle` ends it. Returns `undefined` if the active context was itself created by
   * `startAttempts` or `clientContext`.
   */
  startAttempts(): Followed | undefined {
    const outerContext = context.active();
    return RetryScope.fromContext(outerContext) ? undefined : new RetryScope(outerContext);
  }

  /**
   * Returns the context for the client's own work, such as connecting. That context belongs to no trace, and
   * commands sent in it get no spans.
   *
   * @param args The arguments of the client method that is about to run. If the last one is a callback, it is
   * bound in place to the active context, so that the app's callback stays in its trace.
   */
  clientContext(args: unknown[] = []): Context {
    const last = args.at(-1);
    if (typeof last === 'function') args[args.length - 1] = callbackIn(context.active(), last as () => void);
    return CLIENT_CONTEXT;
  }

  /**
   * Returns the context in which to run the app's event listeners. It undoes `clientContext` and
   * `startAttempts`, so that commands sent by a listener get spans of their own.
   */
  appContext(): Context {
    const active = context.active();
    return RetryScope.fromContext(active)?.outerContext ?? active;
  }

  #start({ commands, batch, script, server }: RedisRequest, parent: Context): RedisCall {
    const capturesLiterals = this.#options['capture-literals'];
    const maxLength = this.#options['max-query-length'];
    const names = this.#names;
    const type = this.#commonType(commands);
    const operation = getOperationName(batch, type);
    const procedure = script ?? findCommonProcedure(commands, type);
    const text = maxLength > 0 ? queryText(commands, names, this.#shownArguments(), maxLength) : '';

    let name = operation;
    const metricAttributes: Attributes = { 'db.operation.name': operation };
    const attributes: Attributes = { 'db.query.text': text || undefined };
    if (procedure && names.admitsProcedure(procedure)) {
      name = `${operation} ${procedure}`;
      metricAttributes['db.stored_procedure.name'] = procedure;
    } else if (procedure) {
      // Too many distinct script names have been seen. To limit cardinality, record this name only as a span
      // attribute, and leave it out of the span name and the metric.
      attributes['db.stored_procedure.name'] = procedure;
    }
    if (batch && commands.length !== 1) attributes['db.operation.batch.size'] = commands.length;

    const redactsErrors =
      !capturesLiterals || commands.some((command) => names.typeOf(command).mayHoldPassword);
    const safeMessage = ({ message }: Error) => redisForms(message, `${operation} ${text}`);
    const call = new DatabaseCall(this.#instruments, {
      system: 'redis',
      name,
      server,
      parent,
      metricAttributes,
      attributes,
      statusCode,
      safeMessage: redactsErrors ? safeMessage : undefined,
    });
    return batch || type?.endsTransaction ? new BatchCall(call) : new CommandCall(call);
  }

  #shownArguments(): ShownArguments {
    if (this.#options['capture-literals']) return 'everything';
    return this.#options['capture-keys'] ? 'keys' : 'nothing';
  }

  /** Returns the type that all the commands share, or `undefined` for a mixed or empty batch. */
  #commonType(commands: readonly RedisCommand[]): CommandType | undefined {
    const type = commands[0] && this.#names.typeOf(commands[0]);
    if (commands.length === 1) return type;
    return commands.every((command) => this.#names.typeOf(command) === type) ? type : undefined;
  }
}

function getOperationName(batch: RedisRequest['batch'], type: CommandType | undefined): string {
  if (batch && type) return `${batch} ${type.name}`;
  return batch ?? type?.name ?? '_OTHER';
}

/** Returns the SHA1 or function name, if all the commands run the same stored script. */
function findCommonProcedure(
  commands: readonly RedisCommand[],
  type: CommandType | undefined,
): string | undefined {
  if (!type?.procedure) return undefined;
  const name = toShortString(commands[0]?.[1]);
  if (!type.procedure.test(name)) return undefined;
  return commands.every((command) => toShortString(command[1]) === name) ? name : undefined;
}
