import { stripVTControlCharacters } from 'node:util';
import { isProxy } from 'node:util/types';
import { context, createContextKey } from '@opentelemetry/api';
import { around, defineProbe, LogBridge } from 'probewright/probe';

// `dir` is how OpenTelemetry's console exporters print, so a record of it would be printed again, without end.
const LEVELS = { debug: 'debug', log: 'info', info: 'info', warn: 'warn', error: 'error', dir: undefined };

// An exporter runs under this, and what it prints about one record must not make the next.
const SUPPRESSED = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

const isError = (value: unknown): value is Error => value instanceof Error;

/** The values of a plain object such as `{ error }`, read without running a getter or a trap of the app's. */
function fieldValuesOf(value: unknown): unknown[] {
  if (typeof value !== 'object' || value === null || isProxy(value)) return [];
  if (Object.getPrototypeOf(value) !== Object.prototype) return [];
  return Object.keys(value)
    .map((key) => Object.getOwnPropertyDescriptor(value, key)?.value)
    .filter((each) => !isProxy(each));
}

export default defineProbe({
  id: 'console',
  description: 'What `console` prints, as log records. It is off until you enable it.',
  optIn: true,

  load({ logger, options, wrap }) {
    const bridge = new LogBridge({ logger, options: { ...options, 'send-records': true } });
    // The text is taken from here, since to format it again would run the app's getters and `inspect` twice.
    const write = Object.getOwnPropertySymbols(console).find((key) => key.description === 'kWriteToConsole');
    if (!write) throw new Error("the global console is not one of Node's");

    // A stack, since formatting an argument may log.
    const calls: { level: string | undefined; args: unknown[] }[] = [];
    for (const [method, level] of Object.entries(LEVELS)) {
      const before = (_: unknown, args: unknown[]) => void calls.push({ level, args });
      wrap(console, method, around({ before, after: () => void calls.pop() }));
    }

    const after = (_: unknown, [, text]: unknown[]) => {
      const { level, args } = calls.at(-1) ?? {};
      const within = context.active();
      if (!level || typeof text !== 'string' || !bridge.sendsRecords || within.getValue(SUPPRESSED)) return;
      const message = stripVTControlCharacters(text);
      const error = args?.find(isError) ?? args?.flatMap(fieldValuesOf).find(isError);
      // An error may print itself in a way that leaves its secrets out.
      const isPrinted = error && message.includes(error.message);
      const exception = isPrinted
        ? { type: error.name, message: error.message, stacktrace: error.stack }
        : undefined;
      bridge.send({ context: within, time: Date.now(), level, message, fields: {}, exception, error });
    };
    wrap(console, write, around({ after }));
  },
});
