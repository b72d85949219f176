// Finds the incidents that the agent itself marks: crashes, unfinished requests and blocked event loops.
import { formatTime, getSpanLabel, isStall, isUnfinished } from '../span-rows.js';
import { type AnalysedSpan, type Occurrence, readCodeOrigin } from './finding.js';
import { isServerOrConsumer, type Request } from './requests.js';

/** A busy server that is stopped always has requests in flight. Only an older request counts as hung. */
const MIN_UNFINISHED_MS = 1000;
/** A process ends within this time of the error that crashes it. An earlier error has been handled. */
const MAX_EXIT_DELAY_MS = 1000;

const CRASH_SPAN_NAMES = ['uncaught exception', 'unhandled rejection'];
/** Matches a frame of a stack trace that is in the app's own code. */
const APP_FRAME =
  /^ +at (?:async )?(?:(.+?)(?: \[as [^\]]+\])? \()?(?!node:|.*node_modules[\\/])([^()\n]+?):(\d+):\d+\)?$/m;

const getRequestName = (request: Request, span: AnalysedSpan): string | undefined =>
  request.span === span && !isServerOrConsumer(span) ? undefined : request.name;

const findException = (span: AnalysedSpan) => span.events.findLast((event) => event.name === 'exception');

/** A crash has a span of its own, unless a span was open to carry the error. That span is then cut off. */
function hasCrashed(span: AnalysedSpan): boolean {
  if (CRASH_SPAN_NAMES.includes(span.name)) return true;
  const exception = isUnfinished(span) && span.status.code === 'error' && findException(span);
  return Boolean(exception && span.startTime + span.duration - exception.time < MAX_EXIT_DELAY_MS);
}

export function findCrashes(request: Request): Occurrence[] {
  return request.rows.flatMap(({ span }): Occurrence[] => {
    if (!hasCrashed(span)) return [];
    const exception = findException(span)?.attributes ?? {};
    const type = exception['exception.type'] ?? span.attributes['error.type'];
    const message = exception['exception.message'] ?? span.status.message;
    const [, name, file, line] = APP_FRAME.exec(String(exception['exception.stacktrace'])) ?? [];
    return [
      {
        kind: 'crash',
        key: `${type} ${file ? `${file}:${line}` : message}`,
        title: 'The process crashed',
        detail: [type, message].filter(Boolean).join(': ') || undefined,
        request: getRequestName(request, span),
        origin: file ? { function: name, file, line: Number(line) } : undefined,
        span,
        lostMs: 0,
      },
    ];
  });
}

export function findUnfinishedRequest({ span, name, rows }: Request): Occurrence[] {
  if (!span || !isServerOrConsumer(span) || !isUnfinished(span) || span.duration < MIN_UNFINISHED_MS)
    return [];
  if (rows.some((row) => hasCrashed(row.span))) return [];
  const innermost = rows.findLast((row) => isUnfinished(row.span))?.span ?? span;
  return [
    {
      kind: 'unfinished',
      key: name ?? '',
      title: `Still unfinished after ${formatTime(span.duration)}`,
      detail: innermost === span ? undefined : `Waiting for ${getSpanLabel(innermost)}`,
      request: name,
      origin: innermost === span ? undefined : readCodeOrigin(innermost),
      span: innermost,
      lostMs: span.duration,
    },
  ];
}

export function findBlockedLoops(request: Request): Occurrence[] {
  return request.rows.flatMap(({ span }): Occurrence[] => {
    if (!isStall(span)) return [];
    const origin = readCodeOrigin(span);
    const name = getRequestName(request, span);
    return [
      {
        kind: 'blocked-loop',
        // A stall is caught at a random line of the busy code, so neither the line nor a helper function
        // tells two stalls of one route apart.
        key: `${name ?? origin?.function} ${origin?.file}`,
        title: `Event loop blocked for ${isUnfinished(span) ? 'at least ' : ''}${formatTime(span.duration)}`,
        detail: undefined,
        request: name,
        origin,
        span,
        lostMs: span.duration,
      },
    ];
  });
}
