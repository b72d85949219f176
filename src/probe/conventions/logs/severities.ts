import { SeverityNumber } from '@opentelemetry/api';

/** Severity numbers for the level names of npm, syslog and the popular loggers. */
const BY_NAME = new Map(
  Object.entries({
    silly: SeverityNumber.TRACE,
    trace: SeverityNumber.TRACE,
    debug: SeverityNumber.DEBUG,
    verbose: SeverityNumber.DEBUG2,
    http: SeverityNumber.DEBUG3,
    info: SeverityNumber.INFO,
    notice: SeverityNumber.INFO2,
    warn: SeverityNumber.WARN,
    warning: SeverityNumber.WARN,
    error: SeverityNumber.ERROR,
    crit: SeverityNumber.ERROR2,
    critical: SeverityNumber.ERROR2,
    alert: SeverityNumber.ERROR3,
    emerg: SeverityNumber.FATAL,
    fatal: SeverityNumber.FATAL,
  }),
);

export function getSeverityNumber(level: string): SeverityNumber | undefined {
  return BY_NAME.get(level.toLowerCase());
}
