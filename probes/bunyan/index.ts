// Wraps `Logger#_emit`, which bunyan calls with the finished record of every enabled log call, also for child
// loggers. At that point the record is bunyan's own copy, so the probe can add trace fields without changing
// the app's objects. The serializers have also run, so the fields that they remove are not in the record.
import { context } from '@opentelemetry/api';
import { around, defineProbe, LogBridge, logOptions } from 'probewright/probe';
import { type Fields, hasOtelStream, type Logger, readLine, serializedErrors } from './records.js';

/**
 * Adds `trace_id`, `span_id` and `trace_flags` to bunyan records that are logged inside a span. With
 * `send-records`, it also exports each record as an OpenTelemetry log record.
 *
 * To set options in code, call this function with them. Then export the probe that it returns from
 * `otel.instrumentation.mjs`, or pass that probe to Probewright's `Instrumentation` class.
 *
 * @example
 * import bunyan from 'probewright/probes/bunyan';
 * export default [bunyan({ 'send-records': true })];
 */
export default defineProbe({
  id: 'bunyan',
  group: 'logs',
  description: "Adds trace ids to bunyan's log lines, and can export the lines as log records.",
  targets: [{ package: 'bunyan', versions: '>=1.8.0 <3' }],
  options: logOptions,

  load: (probe) => new LogBridge(probe),

  attach({ exports, wrap }, { state: bridge }) {
    const emit = around<Logger, [fields: Fields, isForDTrace?: boolean, snapshot?: Fields]>({
      before(logger, args) {
        const [fields, isForDTrace] = args;
        for (const [key, value] of Object.entries(bridge.traceFields(context.active()) ?? {})) {
          if (fields[key] === undefined) fields[key] = value;
        }
        // A stream with `type: 'raw'` receives `fields` itself and may modify it, so take a snapshot for
        // `after`. The snapshot travels as a third argument, which `_emit` ignores.
        if (bridge.sendsRecords && !isForDTrace && !hasOtelStream(logger)) args[2] = { ...fields };
      },
      after(_, [, , snapshot], line) {
        if (snapshot) bridge.send(readLine(snapshot, line, exports.nameFromLevel));
      },
    });
    wrap(exports.prototype, '_emit', emit);

    const rememberError = (_: unknown, [error]: unknown[], serialized: unknown) => {
      const isObject = typeof serialized === 'object' && serialized !== null;
      if (bridge.sendsRecords && isObject && serialized !== error) serializedErrors.set(serialized, error);
    };
    wrap(exports.stdSerializers, 'err', around({ after: rememberError }));
  },
});
