// Wraps the methods of the global `console` to learn each call's level and arguments, and Node's internal
// `kWriteToConsole` method to get the formatted text. Formatting the arguments a second time would run the
// app's getters and custom `inspect` functions twice.
import { stripVTControlCharacters } from 'node:util';
import { isProxy } from 'node:util/types';
import { context, createContextKey } from '@opentelemetry/api';
import { around, defineProbe, LogBridge } from 'probewright/probe';

// The log level of each method. Calls of `dir` are tracked, but have no level and so create no log record.
// OpenTelemetry's console exporters print with `dir`. If that created a record, each export would cause
// another, in an endless loop.
const LEVELS = { debug: 'debug', log: 'info', info: 'info', warn: 'warn', error: 'error', dir: undefined };

// The OpenTelemetry SDK sets this context key while an exporter runs. Console output does not become a log
// record while the key is set.
const SUPPRESSED = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

const isError = (value: unknown): value is Error => value instanceof Error;

/**
 * Returns the values of a plain object such as `{ error }`, without running the app's getters or proxy traps.
 */
function readFieldValues(value: unknown): unknown[] {
  if (typeof value !== 'object' || value === null || isProxy(value)) return [];
  if (Object.getPrototypeOf(value) !== Object.prototype) return [];
  return Object.keys(value)
    .map((key) => Object.getOwnPropertyDescriptor(value, key)?.value)
    .filter((field) => !isProxy(field));
}

/**
 * Emits the output of `console.debug`, `log`, `info`, `warn` and `error` as OpenTelemetry log records, linked
 * to the active span. The probe is disabled by default.
 */
export default defineProbe({
  id: 'console',
  description: 'Exports `console` output as log records. It is disabled by default.',
  optIn: true,

  load({ logger, options, wrap }) {
    const bridge = new LogBridge({ logger, options: { ...options, 'send-records': true } });
    const write = Object.getOwnPropertySymbols(console).find((key) => key.description === 'kWriteToConsole');
    if (!write) throw new Error("the global console is not one of Node's");

    // The console calls in progress. This is a stack, because formatting an argument may itself log.
    const calls: { level: string | undefined; args: unknown[] }[] = [];
    for (const [method, level] of Object.entries(LEVELS)) {
      const before = (_: unknown, args: unknown[]) => void calls.push({ level, args });
      wrap(console, method, around({ before, after: () => void calls.pop() }));
    }

    const after = (_: unknown, [, text]: unknown[]) => {
      const { level, args } = calls.at(-1) ?? {};
      const activeContext = context.active();
      if (!level || typeof text !== 'string') return;
      if (!bridge.sendsRecords || activeContext.getValue(SUPPRESSED)) return;
      const message = stripVTControlCharacters(text);
      const error = args?.find(isError) ?? args?.flatMap(readFieldValues).find(isError);
      // An error class may customise its printing to omit secrets. So the error becomes the record's
      // exception only if its message appears in the printed text.
      const isPrinted = error && message.includes(error.message);
      const exception = isPrinted
        ? { type: error.name, message: error.message, stacktrace: error.stack }
        : undefined;
      bridge.send({ context: activeContext, time: Date.now(), level, message, fields: {}, exception, error });
    };
    wrap(console, write, around({ after }));
  },
});
