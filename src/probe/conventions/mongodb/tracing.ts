import { type Context, context } from '@opentelemetry/api';
import type { Options } from '../../../base/options.js';
import { isSuppressed } from '../../../tracing/suppression.js';
import type { ProbeContext } from '../../define.js';
import type { Instruments } from '../../spans/operation.js';
import { DatabaseCall, type DatabaseServer, databaseInstruments } from '../db/call.js';
import { safeMessage } from './messages.js';
import type { mongoOptions } from './options.js';
import { type Document, listOf, queryText } from './query-text.js';

export interface MongoCommand {
  /** As it goes to the server: its first key is the command's name. It is empty if that is not known. */
  readonly document: Document;
  readonly server: DatabaseServer;
  /** The caller's context, if it is not the active one. */
  readonly parent?: Context | undefined;
  /** When the app asked, by `performance.now()`, if it has had to wait for a server or a connection. */
  readonly startTime?: number | undefined;
}

/** In any other command, the first value may be a user's name or a script. */
const ON_COLLECTION = new Set(
  `aggregate collMod collStats compact count create createIndexes createSearchIndexes delete distinct drop
  dropIndexes dropSearchIndex find findAndModify insert killCursors listIndexes mapReduce update
  updateSearchIndex validate`.split(/\s+/),
);

/** The conventions for MongoDB: spans, the metric, and filters without their values. */
export class MongoTracing {
  readonly #instruments: Instruments;
  readonly #options: Options<typeof mongoOptions>;

  constructor(probe: ProbeContext<typeof mongoOptions>) {
    this.#instruments = databaseInstruments(probe);
    this.#options = probe.options;
  }

  /** Starts a span, unless tracing is suppressed. */
  start({ document, server, parent = context.active(), startTime }: MongoCommand): DatabaseCall | undefined {
    if (isSuppressed(parent)) return undefined;
    const isVerbatim = this.#options['capture-literals'];
    const [name] = Object.keys(document);
    const target =
      name === 'getMore' ? document.collection : name && ON_COLLECTION.has(name) && document[name];
    const collection = typeof target === 'string' ? target : undefined;
    const size = listOf(document.documents ?? document.updates ?? document.deletes ?? document.ops)?.length;
    return new DatabaseCall(this.#instruments, {
      system: 'mongodb',
      name: [name, collection ?? server.namespace].filter(Boolean).join(' ') || 'mongodb',
      server,
      parent,
      startTime,
      metricAttributes: { 'db.operation.name': name, 'db.collection.name': collection },
      attributes: {
        'db.query.text': queryText(document, isVerbatim, this.#options['max-query-length']),
        'db.operation.batch.size': size === 1 ? undefined : size,
      },
      statusCode,
      safeMessage: isVerbatim ? undefined : safeMessage,
    });
  }
}

function statusCode(error: object): string | undefined {
  const { name, code } = error as { name?: string; code?: unknown };
  const isReply = /^Mongo(Server|BulkWrite|WriteConcern)Error$/.test(String(name));
  return isReply && Number(code) > 0 ? String(Number(code)) : undefined;
}
