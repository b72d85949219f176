// Wraps `asJson`, the internal method that serializes every pino log line. The probe works on the finished
// text, so the app's mixins, formatters and serializers never see the trace fields, and exported log records
// contain only what is left after the app's redaction.
//
// The probe also watches `thread-stream`, the package that runs pino's transports, to detect
// `pino-opentelemetry-transport`. That transport exports log records itself, so the probe must not export
// the same lines again.
import { context } from '@opentelemetry/api';
import { around, defineProbe, LogBridge, logOptions } from 'probewright/probe';
import { createSymbolFinder, type LineArguments, type Logger } from './library.js';
import { RecordEmitter } from './records.js';
import { addTraceFields } from './trace-fields.js';
import { Transports } from './transports.js';

/**
 * Adds `trace_id`, `span_id` and `trace_flags` to pino's log lines, and can emit the lines as OpenTelemetry
 * log records (the `send-records` option).
 */
export default defineProbe({
  id: 'pino',
  group: 'logs',
  description: "Adds trace ids to pino's log lines, and can export the lines as log records.",
  targets: [
    // Every logger inherits from the prototype that `lib/proto.js` defines, regardless of how the app imports
    // pino.
    { package: 'pino', versions: '>=6.14.0 <7 || >=7.11 <11', file: 'lib/proto.js' },
    { package: 'thread-stream', versions: '>=0.15.1 <5' },
  ],
  options: logOptions,

  load: (probe) => ({ bridge: new LogBridge(probe), transports: new Transports(probe.diag.warn) }),

  attach({ exports, package: name, wrap, replaceExports }, { state: { bridge, transports } }) {
    if (name === 'thread-stream') return replaceExports(transports.watch(exports));

    const prototype = Object.getPrototypeOf(exports());
    const write = createSymbolFinder('write')(prototype) as symbol;
    const asJson = createSymbolFinder('asJson')(prototype) as symbol;
    // If a logger has a `hooks.streamWrite` option, `RecordEmitter` waits for that hook's result before it
    // emits the log record. Older versions of pino never call the hook, so the wait would never end. The
    // source text of `write` shows whether this version calls the hook.
    const supportsStreamWrite = String(prototype[write]).includes('streamWrite');
    const records = new RecordEmitter(bridge, transports, wrap, supportsStreamWrite);

    wrap(prototype, write, around({ before: (logger) => records.beforeWrite(logger) }));
    wrap(prototype, asJson, (original, guard) => {
      const onLine = guard(records.onLine.bind(records));
      return function (this: Logger, ...args) {
        const written = original.apply(this, args);
        const fields = bridge.traceFields(context.active());
        const line = fields ? addTraceFields(written, fields) : written;
        onLine(this, args as LineArguments, line);
        return line;
      };
    });
  },
});
