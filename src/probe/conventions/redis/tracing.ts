import { type Attributes, type Context, context } from '@opentelemetry/api';
import type { Options } from '../../../base/options.js';
import { isSuppressed } from '../../../tracing/suppression.js';
import type { ProbeContext } from '../../define.js';
import type { Instruments } from '../../spans/operation.js';
import { callbackIn, type Followed, follow } from '../../wrapping/follow.js';
import type { Wrapper } from '../../wrapping/wrap.js';
import { DatabaseCall, type DatabaseServer, databaseInstruments } from '../db/call.js';
import { BatchCall, CommandCall, type RedisCall } from './call.js';
import { CommandNames, type CommandType, type RedisCommand } from './commands.js';
import { redisForms, statusCode } from './errors.js';
import { wordOf } from './layouts.js';
import type { redisOptions } from './options.js';
import { Attempts, CLIENT_CONTEXT } from './scopes.js';
import { queryText } from './text.js';

export interface RedisRequest {
  /** One command, or those of a batch without the MULTI and EXEC around them. */
  readonly commands: readonly RedisCommand[];
  readonly batch?: 'PIPELINE' | 'MULTI' | undefined;
  /** The app's name for the script that is run, to go in place of its SHA1. */
  readonly script?: string | undefined;
  readonly server: DatabaseServer;
}

export interface RedisHooks<This, Args extends unknown[]> {
  /** Describes a call, or returns nothing to leave it untraced. */
  describe(self: This, args: Args): RedisRequest | undefined;
  /** Whether a function in last place is a Node-style callback, whose call ends the span. */
  readonly callback?: boolean;
}

/** The conventions for Redis: spans, the metric, sanitising, and whose work a command is. */
export class RedisTracing {
  readonly #instruments: Instruments;
  readonly #options: Options<typeof redisOptions>;
  readonly #names = new CommandNames();

  constructor(probe: ProbeContext<typeof redisOptions>) {
    this.#instruments = databaseInstruments(probe);
    this.#options = probe.options;
  }

  /** Starts a span, unless tracing is suppressed or the command is the client's own. */
  start(request: RedisRequest): RedisCall | undefined {
    const parent = context.active();
    if (isSuppressed(parent)) return undefined;
    const attempts = Attempts.around(parent);
    if (!attempts) return this.#start(request, parent);
    return attempts.add(request.server, () => this.#start(request, attempts.outside));
  }

  /** A wrapper that gives each call a span, which lasts until it returns, settles or calls back. */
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
   * For a function that may send its command more than once. All that starts in the returned context is one
   * span, described by the first command and ended by `settle`. Within another such function there is nothing.
   */
  startAttempts(): Followed | undefined {
    const outside = context.active();
    return Attempts.around(outside) ? undefined : new Attempts(outside);
  }

  /**
   * The context for the client's own work, such as connecting: it is in no trace, and its commands make no
   * spans. A callback in the last place of `args` is replaced by one that stays in the present context.
   */
  clientContext(args: unknown[] = []): Context {
    const last = args.at(-1);
    if (typeof last === 'function') args[args.length - 1] = callbackIn(context.active(), last as () => void);
    return CLIENT_CONTEXT;
  }

  /** The context in which to call the app's listeners, out of the client's own work and of any attempts. */
  appContext(): Context {
    const active = context.active();
    return Attempts.around(active)?.outside ?? active;
  }

  #start({ commands, batch, script, server }: RedisRequest, parent: Context): RedisCall {
    const { 'capture-keys': hasKeys, 'capture-literals': isVerbatim } = this.#options;
    const maxLength = this.#options['max-query-length'];
    const names = this.#names;
    const type = this.#commonType(commands);
    const operation = (batch && type ? `${batch} ${type.name}` : (batch ?? type?.name)) ?? '_OTHER';
    const procedure = script ?? commonProcedure(commands, type);
    const target = procedure && names.admitsProcedure(procedure) ? procedure : undefined;
    const shown = isVerbatim ? 'everything' : hasKeys ? 'keys' : 'nothing';
    const text = maxLength > 0 ? queryText(commands, names, shown, maxLength) : '';

    const metricAttributes: Attributes = { 'db.operation.name': operation };
    const attributes: Attributes = { 'db.query.text': text || undefined };
    if (procedure) (target ? metricAttributes : attributes)['db.stored_procedure.name'] = procedure;
    if (batch && commands.length !== 1) attributes['db.operation.batch.size'] = commands.length;

    const withholds = !isVerbatim || commands.some((each) => names.typeOf(each).mayHoldPassword);
    const safeMessage = ({ message }: Error) => redisForms(message, `${operation} ${text}`);
    const call = new DatabaseCall(this.#instruments, {
      system: 'redis',
      name: target ? `${operation} ${target}` : operation,
      server,
      parent,
      metricAttributes,
      attributes,
      statusCode,
      safeMessage: withholds ? safeMessage : undefined,
    });
    return batch || type?.endsTransaction ? new BatchCall(call) : new CommandCall(call);
  }

  #commonType(commands: readonly RedisCommand[]): CommandType | undefined {
    const type = commands[0] && this.#names.typeOf(commands[0]);
    return commands.length === 1 || commands.every((each) => this.#names.typeOf(each) === type)
      ? type
      : undefined;
  }
}

function commonProcedure(
  commands: readonly RedisCommand[],
  type: CommandType | undefined,
): string | undefined {
  if (!type?.procedure) return undefined;
  const name = wordOf(commands[0]?.[1]);
  return type.procedure.test(name) && commands.every((each) => wordOf(each[1]) === name) ? name : undefined;
}
