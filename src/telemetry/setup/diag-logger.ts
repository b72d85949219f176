import { format } from 'node:util';
import { type DiagLogger, diag } from '@opentelemetry/api';
import { describeError, printLine, warn } from '../../base/diag.js';
import { readEnv } from './environment.js';

/** The API's errors when a second SDK tries to register. */
const SECOND_SDK = /Attempted duplicate registration of API|does not match previously registered API/;
/**
 * Matches two messages that the SDK logs but the agent does not print:
 * - The error that the agent's span processor throws when a flush fails. The agent has already warned about
 *   that failure.
 * - The SDK's warning that a resource detector had not finished when the process exited.
 */
const IGNORED = /as Probewright has reported|before async attributes settled/;
/** A decimal or hexadecimal number. */
const NUMBER = /[0-9a-f]*\d[0-9a-f]*/g;
/**
 * Warnings are rate-limited by a key, which is the start of the message. This is the key's maximum length.
 */
const MAX_KEY_LENGTH = 120;

function formatMessage(args: unknown[]): string {
  return format(...args.map((arg) => (arg instanceof Error ? describeError(arg) : arg)));
}

function logProblem(...args: unknown[]): void {
  const message = formatMessage(args);
  if (IGNORED.test(message)) return;
  if (SECOND_SDK.test(message)) {
    warn(
      'the app starts an OpenTelemetry SDK of its own. Ours was first, so spans made through the API go to ' +
        "our exporter and not to the app's; remove that set-up, or preload it before probewright/register",
    );
    return;
  }
  // The API logs this notice when the app installs its own diagnostic logger. That is harmless: later
  // messages simply go to the app's logger.
  if (message.startsWith('Current logger will be overwritten')) return;
  // Remove ids and counts from the rate limit's key, or every repetition would count as a new warning.
  const key = message.replace(NUMBER, '#').slice(0, MAX_KEY_LENGTH);
  warn(`OpenTelemetry SDK: ${message}`, key);
}

const logDetail = (...args: unknown[]): void => printLine(formatMessage(args));

/**
 * Runs `start`, which starts the SDK, and makes the SDK use the agent's diagnostic logger. The SDK would
 * otherwise install a logger that writes to the app's console, including stdout. The SDK still chooses the
 * log level, but the agent's logger writes to stderr and rate-limits repeated warnings.
 */
export function withAgentLogger<Result>(start: () => Result): Result {
  const info = readEnv('OTEL_LOG_LEVEL') === undefined ? () => {} : logDetail;
  const logger: DiagLogger = {
    error: logProblem,
    warn: logProblem,
    info,
    debug: logDetail,
    verbose: logDetail,
  };
  const { setLogger } = diag;
  // The SDK warns about an invalid OTEL_LOG_LEVEL before it installs a logger. Install the agent's logger
  // now, so that the warning is not lost.
  setLogger(logger, { suppressOverrideMessage: true });
  diag.setLogger = (_, options) =>
    setLogger(logger, { ...(typeof options === 'object' && options), suppressOverrideMessage: true });
  try {
    return start();
  } finally {
    diag.setLogger = setLogger;
  }
}
