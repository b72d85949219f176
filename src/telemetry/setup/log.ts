import { format } from 'node:util';
import { type DiagLogger, diag } from '@opentelemetry/api';
import { describeError, printLine, warn } from '../../base/diag.js';
import { setting } from './environment.js';

const SECOND_SDK = /Attempted duplicate registration of API|does not match previously registered API/;

function text(parts: unknown[]): string {
  return format(...parts.map((part) => (part instanceof Error ? describeError(part) : part)));
}

function problem(...parts: unknown[]): void {
  const message = text(parts);
  // The export client has reported the first. The second is of a detector that had not answered when the process had to exit.
  if (/as Probewright has reported|before async attributes settled/.test(message)) return;
  if (SECOND_SDK.test(message)) {
    warn(
      'the app starts an OpenTelemetry SDK of its own. Ours was first, so spans made through the API go to ' +
        "our exporter and not to the app's; remove that set-up, or preload it before probewright/register",
    );
  } else if (message.startsWith('Current logger will be overwritten')) {
    // The app's own logger takes over, and will be the one to hear of any conflict.
  } else {
    // Ids and counts would make each repeat look new.
    warn(`OpenTelemetry SDK: ${message}`, message.replace(/[0-9a-f]*\d[0-9a-f]*/g, '#').slice(0, 120));
  }
}

const detail = (...parts: unknown[]): void => printLine(text(parts));

/**
 * The SDK installs a logger that writes to the app's console, stdout included. This lets it choose
 * the level and keeps the lines on stderr, with repeats held back.
 */
export function withOurLogger<Result>(start: () => Result): Result {
  const info = setting('OTEL_LOG_LEVEL') === undefined ? () => {} : detail;
  const logger: DiagLogger = { error: problem, warn: problem, info, debug: detail, verbose: detail };
  const { setLogger } = diag;
  // Already now, for a mistake in the level itself.
  setLogger(logger, { suppressOverrideMessage: true });
  diag.setLogger = (_, level) =>
    setLogger(logger, { ...(typeof level === 'object' && level), suppressOverrideMessage: true });
  try {
    return start();
  } finally {
    diag.setLogger = setLogger;
  }
}
