// A winston logger is a Transform stream, and the probe wraps three of its methods. `write` captures the
// caller's context. `_transform` adds the trace fields before the logger's format runs. `push` receives the
// formatted line, from which the log record is built, so that the record respects the app's filtering and
// masking.
import { type Context, context } from '@opentelemetry/api';
import { around, createSlot, defineProbe, LogBridge, logOptions } from 'probewright/probe';
import { type Info, isInfo, type Logger } from './library.js';
import { findLoggedError, readLine } from './records.js';
import { addTraceFields } from './trace-fields.js';
import { hasOtelTransport, isAcceptedByTransport, setTransportContext } from './transports.js';

/** Where and when a line was logged. */
interface Origin {
  readonly context: Context;
  readonly time: number;
}

/**
 * The origin of each line that has been logged but not yet formatted, keyed by its `info` object (winston's
 * log entry). While a transport is busy, winston buffers new lines and formats them later, when a different
 * context may be active. So `write` saves the caller's context here, and `_transform` uses the saved one. The
 * value is a queue, because the app may log the same object several times.
 */
const pendingOrigins = createSlot<Origin[]>();

/** The line that a logger is currently formatting. */
interface CurrentLine {
  readonly origin: Origin;
  /** The copy of the app's `info` object to which the trace fields were added, if a copy was made. */
  readonly copy: Info | undefined;
  readonly error: Error | undefined;
}

const currentLines = createSlot<CurrentLine | undefined>();

/**
 * Adds `trace_id`, `span_id` and `trace_flags` to winston's log lines, and can emit the lines as
 * OpenTelemetry log records (the `send-records` option).
 */
export default defineProbe({
  id: 'winston',
  group: 'logs',
  description: "Adds trace ids to winston's log lines, and can export the lines as log records.",
  targets: [{ package: 'winston', versions: '>=3 <4', file: 'lib/winston/logger.js' }],
  options: logOptions,

  load: (probe) => new LogBridge(probe),

  attach({ exports: { prototype }, wrap }, { state: bridge }) {
    // Child loggers need no wrapper of their own, because a child's `write` calls its parent's `write`.
    wrap(prototype, 'write', around({ before: recordOrigin }));
    wrap(
      prototype,
      '_transform',
      around({
        before: (logger, args) => beforeFormat(bridge, logger, args),
        after: (logger) => currentLines.set(logger, undefined),
      }),
    );
    wrap(prototype, 'push', around({ before: (logger, [info]) => afterFormat(bridge, logger, info) }));
  },
});

function recordOrigin(_: Logger, [info]: unknown[]): void {
  if (!isInfo(info)) return;
  const origin = { context: context.active(), time: Date.now() };
  const origins = pendingOrigins.get(info);
  if (origins) origins.push(origin);
  else pendingOrigins.set(info, [origin]);
}

function beforeFormat(bridge: LogBridge, logger: Logger, args: unknown[]): void {
  const [original, , done] = args as [Info, unknown, (...outcome: unknown[]) => void];
  const origin = pendingOrigins.get(original)?.shift();
  if (!origin) return;
  const fields = bridge.traceFields(origin.context);
  const { info, restore } = fields ? addTraceFields(original, fields) : { info: original };
  const error = bridge.sendsRecords ? findLoggedError(original) : undefined;
  currentLines.set(logger, { origin, copy: info === original ? undefined : info, error });
  args[0] = info;
  if (!restore) return;
  // `restore` is set if the trace fields were added to the app's own object, because it could not be copied.
  // Call `restore` to remove the fields before `done` starts formatting the next buffered line, which may be
  // the same object logged from another trace.
  const restoreAndDone = (...outcome: unknown[]) => {
    restore();
    done(...outcome);
  };
  args[2] = restoreAndDone;
}

/** Emits the log record for a formatted line. `info` is `false` if a format has dropped the line. */
function afterFormat(bridge: LogBridge, logger: Logger, info: unknown): void {
  const line = currentLines.get(logger);
  if (!line || !isInfo(info) || !(line.copy || bridge.sendsRecords)) return;
  if (hasOtelTransport(logger)) {
    if (line.copy) setTransportContext(info, line.origin.context);
  } else if (bridge.sendsRecords && isAcceptedByTransport(logger, info)) {
    bridge.send({ ...line.origin, ...readLine(info), error: line.error });
  }
}
