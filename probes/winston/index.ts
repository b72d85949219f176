import { type Context, context } from '@opentelemetry/api';
import { around, createSlot, defineProbe, LogBridge, logOptions } from 'probewright/probe';
import { type Info, isInfo, type Logger } from './library.js';
import { loggedError, readLine } from './records.js';
import { stamp } from './stamp.js';
import { isWritten, sendsOtlp, tellOtlpTransport } from './transports.js';

/** Where and when a line was logged. */
interface Origin {
  readonly context: Context;
  readonly time: number;
}

/** A logger is a stream, so behind a slow transport a line waits, and its turn comes in another's context. */
const waiting = createSlot<Origin[]>();
/** By logger, the line that is in its format. */
const formatting = createSlot<
  { origin: Origin; copy: Info | undefined; error: Error | undefined } | undefined
>();

export default defineProbe({
  id: 'winston',
  group: 'logs',
  description: 'Trace ids in the lines of winston, and those lines as log records.',
  targets: [{ package: 'winston', versions: '>=3 <4', file: 'lib/winston/logger.js' }],
  options: logOptions,

  load: (probe) => new LogBridge(probe),

  attach({ exports: { prototype }, wrap }, { state: bridge }) {
    // A child logger has a `write` of its own, which ends up here.
    wrap(prototype, 'write', around({ before: noteOrigin }));
    wrap(
      prototype,
      '_transform',
      around({
        before: (logger, args) => beforeFormat(bridge, logger, args),
        after: (logger) => formatting.set(logger, undefined),
      }),
    );
    wrap(prototype, 'push', around({ before: (logger, [info]) => afterFormat(bridge, logger, info) }));
  },
});

function noteOrigin(_: Logger, [info]: unknown[]): void {
  if (!isInfo(info)) return;
  const origin = { context: context.active(), time: Date.now() };
  if (!waiting.get(info)?.push(origin)) waiting.set(info, [origin]);
}

function beforeFormat(bridge: LogBridge, logger: Logger, args: unknown[]): void {
  const [given, , done] = args as [Info, unknown, (...outcome: unknown[]) => void];
  const origin = waiting.get(given)?.shift();
  if (!origin) return;
  const fields = bridge.traceFields(origin.context);
  const { info, takeBack } = fields ? stamp(given, fields) : { info: given };
  const error = bridge.sendsRecords ? loggedError(given) : undefined;
  formatting.set(logger, { origin, copy: info === given ? undefined : info, error });
  args[0] = info;
  if (!takeBack) return;
  // Not afterwards: `done` starts on the next line, which may be this same object.
  const takeBackAndDone = (...outcome: unknown[]) => {
    takeBack();
    done(...outcome);
  };
  args[2] = takeBackAndDone;
}

/** A format that drops a line returns `false`. */
function afterFormat(bridge: LogBridge, logger: Logger, info: unknown): void {
  const line = formatting.get(logger);
  if (!line || !isInfo(info) || !(line.copy || bridge.sendsRecords)) return;
  if (sendsOtlp(logger)) {
    if (line.copy) tellOtlpTransport(info, line.origin.context);
  } else if (bridge.sendsRecords && isWritten(logger, info)) {
    bridge.send({ ...line.origin, ...readLine(info), error: line.error });
  }
}
