import { context } from '@opentelemetry/api';
import { around, defineProbe, LogBridge, logOptions } from 'probewright/probe';
import { type Fields, type Logger, readLine, sendsOtlp, serializedErrors } from './records.js';

export default defineProbe({
  id: 'bunyan',
  group: 'logs',
  description: 'Trace ids in the lines of bunyan, and those lines as log records.',
  targets: [{ package: 'bunyan', versions: '>=1.8.0 <3' }],
  options: logOptions,

  load: (probe) => new LogBridge(probe),

  attach({ exports, wrap }, { state: bridge }) {
    // The fields are bunyan's own copy, and the serializers have run.
    const emit = around<Logger, [fields: Fields, isForDTrace?: boolean, kept?: Fields]>({
      before(logger, args) {
        const [fields, isForDTrace] = args;
        for (const [key, value] of Object.entries(bridge.traceFields(context.active()) ?? {}))
          if (fields[key] === undefined) fields[key] = value;
        // A raw stream may change the fields. bunyan ignores a third argument.
        if (bridge.sendsRecords && !isForDTrace && !sendsOtlp(logger)) args[2] = { ...fields };
      },
      after(_, [, , kept], line) {
        if (kept) bridge.send(readLine(kept, line, exports.nameFromLevel));
      },
    });
    wrap(exports.prototype, '_emit', emit);

    const rememberError = (_: unknown, [error]: unknown[], serialized: unknown) => {
      if (
        bridge.sendsRecords &&
        typeof serialized === 'object' &&
        serialized !== null &&
        serialized !== error
      )
        serializedErrors.set(serialized, error);
    };
    wrap(exports.stdSerializers, 'err', around({ after: rememberError }));
  },
});
