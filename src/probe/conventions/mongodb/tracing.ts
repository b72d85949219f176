import { type Context, context } from '@opentelemetry/api';
import type { Options } from '../../../base/options.js';
import { isSuppressed } from '../../../tracing/suppression.js';
import type { ProbeContext } from '../../define.js';
import type { Instruments } from '../../spans/operation.js';
import { createDatabaseInstruments, DatabaseCall, type DatabaseServer } from '../db/call.js';
import { safeMessage } from './messages.js';
import type { mongoOptions } from './options.js';
import { type Document, getBatchItems, queryText } from './query-text.js';

/** Describes a command to {@link MongoTracing.start}. */
export interface MongoCommand {
  /**
   * The command document as it is sent, with the command's name as its first key. Use `{}` if it is unknown.
   */
  readonly document: Document;
  /** The server and database that the command is sent to. */
  readonly server: DatabaseServer;
  /** The parent context. The default is the active context. */
  readonly parent?: Context | undefined;
  /**
   * The `performance.now()` time at which the app issued the command. Set it if the command then had to wait
   * for a server or a connection, so that the span includes the wait.
   */
  readonly startTime?: number | undefined;
}

/**
 * The commands whose first field holds a collection name, as in `{ find: 'users' }`. In other commands that
 * field may hold a user name or a script, which must not be exported.
 */
const ON_COLLECTION = new Set(
  `aggregate collMod collStats compact count create createIndexes createSearchIndexes delete distinct drop
  dropIndexes dropSearchIndex find findAndModify insert killCursors listIndexes mapReduce update
  updateSearchIndex validate`.split(/\s+/),
);

/**
 * Implements the semantic conventions for MongoDB: spans, the duration metric, and query text with the values
 * redacted. Create an instance in the `load` function of a probe that declares `options: mongoOptions`.
 *
 * @example
 * const mongo = new MongoTracing(context);
 * wrap(Connection.prototype, 'command', follow({
 *   start: (connection, args) => mongo.start({ document: args[0], server: { host: connection.host } }),
 * }));
 */
export class MongoTracing {
  readonly #instruments: Instruments;
  readonly #options: Options<typeof mongoOptions>;

  /** Takes the context that is passed to the probe's `load`. */
  constructor(probe: ProbeContext<typeof mongoOptions>) {
    this.#instruments = createDatabaseInstruments(probe);
    this.#options = probe.options;
  }

  /**
   * Starts a client span. Call `settle` on the result to end the span. Returns `undefined` if tracing is
   * suppressed.
   */
  start({ document, server, parent = context.active(), startTime }: MongoCommand): DatabaseCall | undefined {
    if (isSuppressed(parent)) return undefined;
    const { name, metricAttributes, attributes } = this.#describe(document, server);
    return new DatabaseCall(this.#instruments, {
      system: 'mongodb',
      name,
      server,
      parent,
      startTime,
      metricAttributes,
      attributes,
      statusCode,
      safeMessage: this.#options['capture-literals'] ? undefined : safeMessage,
    });
  }

  /** Sets the command of a call that started before the driver had built the whole command. */
  setCommand(call: DatabaseCall, { document, server }: Pick<MongoCommand, 'document' | 'server'>): void {
    if (call.ended) return;
    const { name, metricAttributes, attributes } = this.#describe(document, server);
    call.span.updateName(name).setAttributes(attributes);
    call.setMetricAttribute('db.namespace', server.namespace);
    for (const [key, value] of Object.entries(metricAttributes)) call.setMetricAttribute(key, value);
  }

  #describe(document: Document, server: DatabaseServer) {
    const { 'capture-literals': capturesLiterals, 'max-query-length': maxLength } = this.#options;
    const [name] = Object.keys(document);
    const collection = findCollection(document, name);
    const size = getBatchItems(
      document.documents ?? document.updates ?? document.deletes ?? document.ops,
    )?.length;
    return {
      name: [name, collection ?? server.namespace].filter(Boolean).join(' ') || 'mongodb',
      metricAttributes: { 'db.operation.name': name, 'db.collection.name': collection },
      attributes: {
        'db.query.text': queryText(document, capturesLiterals, maxLength),
        'db.operation.batch.size': size === 1 ? undefined : size,
      },
    };
  }
}

function findCollection(document: Document, commandName: string | undefined): string | undefined {
  let value: unknown;
  if (commandName === 'getMore') value = document.collection;
  else if (commandName && ON_COLLECTION.has(commandName)) value = document[commandName];
  return typeof value === 'string' ? value : undefined;
}

function statusCode(error: object): string | undefined {
  const { name, code } = error as { name?: string; code?: unknown };
  const isFromServer = /^Mongo(Server|BulkWrite|WriteConcern)Error$/.test(String(name));
  return isFromServer && Number(code) > 0 ? String(Number(code)) : undefined;
}
