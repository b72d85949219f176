// Finds the incidents that the agent itself marks: crashes, unfinished requests and blocked event loops.
import { type Folders, getCodeOwner, shortenPath } from '../paths.js';
import { formatTime, getSpanLabel, hasCrashed, isPoolWait, isStall, isUnfinished } from '../span-rows.js';
import {
  type AnalysedSpan,
  type CodeOrigin,
  formatOrigin,
  type Occurrence,
  readCodeOrigin,
} from './finding.js';
import { isServerOrConsumer, type Request } from './requests.js';
import { hasResponse, isLongLived } from './streams.js';

/** A busy server that is stopped always has requests in flight. Only an older request counts as hung. */
const MIN_UNFINISHED_MS = 1000;

/** Matches each frame of a stack trace that has a location. */
const STACK_FRAME = /^ +at (?:async )?(?:(.+?)(?: \[as [^\]]+\])? \()?(.+):(\d+):\d+\)?$/gm;

/** Returns the name of the request that an incident belongs to, unless the incident's span stands alone. */
const getRequestName = (request: Request, span: AnalysedSpan): string | undefined =>
  request.span === span && !isServerOrConsumer(span) ? undefined : request.name;

/**
 * Returns the attributes of the exception that ended the process. A span may also have exceptions that the
 * app has handled, so the span's status message is used to choose among them.
 */
function findFatalException({ events, status }: AnalysedSpan): AnalysedSpan['attributes'] {
  const exceptions = events.filter(({ name }) => name === 'exception').map((event) => event.attributes);
  return (
    exceptions.findLast((each) => each['exception.message'] === status.message) ?? exceptions.at(-1) ?? {}
  );
}

export function findCrashes(request: Request, folders: Folders): Occurrence[] {
  return request.rows.flatMap(({ span }): Occurrence[] => {
    if (!hasCrashed(span)) return [];
    const exception = findFatalException(span);
    const type = exception['exception.type'] ?? span.attributes['error.type'];
    const message = exception['exception.message'] ?? span.status.message;
    const origin =
      findFailedCall(request, message) ?? findAppFrame(String(exception['exception.stacktrace']), folders);
    return [
      {
        kind: 'crash',
        key: `${type} ${origin ? formatOrigin(origin) : message}`,
        title: 'The process crashed',
        detail:
          [type, message]
            .filter(Boolean)
            .join(': ')
            .replace(/\s*\n\s*/g, ' ') || undefined,
        request: getRequestName(request, span),
        origin,
        span,
        lostMs: 0,
      },
    ];
  });
}

/**
 * Returns the code origin of the client span that failed with `message`. If the app does not await a call,
 * the error's own stack has no frame of the app.
 */
function findFailedCall({ rows }: Request, message: unknown): CodeOrigin | undefined {
  const call = rows.findLast(({ span }) => span.kind === 'client' && span.status.message === message);
  return message && call ? readCodeOrigin(call.span) : undefined;
}

function findAppFrame(stack: string, folders: Folders): CodeOrigin | undefined {
  for (const [, name, file = '', line] of stack.matchAll(STACK_FRAME)) {
    if (getCodeOwner(shortenPath(file, folders)) === 'app') {
      return { function: name, file, line: Number(line) };
    }
  }
  return undefined;
}

const isUnansweredCall = (span: AnalysedSpan): boolean =>
  isPoolWait(span) || (span.kind === 'client' && !hasResponse(span));

export function findUnfinishedRequest({ span, name, rows }: Request): Occurrence[] {
  if (!span || !isServerOrConsumer(span) || !isUnfinished(span) || span.duration < MIN_UNFINISHED_MS) {
    return [];
  }
  if (rows.some((row) => hasCrashed(row.span))) return [];
  const open = rows.map((row) => row.span).filter(isUnfinished);
  // A response that has started is probably a stream, unless the request is waiting for an unanswered call.
  if (isLongLived(span) || (hasResponse(span) && !open.some(isUnansweredCall))) return [];
  const innermost = open.at(-1) ?? span;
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

/**
 * Reads the request's name from the attributes of an `event loop blocked` span. The request's own span is
 * missing if the request was not sampled or the process was killed.
 */
function readStalledRequest({ attributes }: AnalysedSpan): string | undefined {
  const {
    'http.request.method': method,
    'http.route': route,
    'probewright.root_span.name': root,
  } = attributes;
  const name = method && route ? `${method} ${route}` : root;
  return name === undefined ? undefined : String(name);
}

export function findBlockedLoops(request: Request): Occurrence[] {
  return request.rows.flatMap(({ span }): Occurrence[] => {
    if (!isStall(span)) return [];
    const origin = readCodeOrigin(span);
    const name = getRequestName(request, span) ?? readStalledRequest(span);
    return [
      {
        kind: 'blocked-loop',
        // The stack is captured at an arbitrary point in the blocking code, so stalls with the same cause
        // differ in line and function. Group them by route and file instead.
        key: `${name ?? origin?.function} ${origin?.file}`,
        title: `Event loop blocked for ${isUnfinished(span) ? 'at least ' : ''}${formatTime(span.duration)}`,
        detail: origin || name ? undefined : 'No single request or function could be blamed',
        request: name,
        origin,
        span,
        lostMs: span.duration,
        // A stall has no stack if it ends with a native call, as in `return JSON.parse(text)`.
        sampledSpanIds: origin || span.parentSpanId === undefined ? undefined : [span.parentSpanId],
      },
    ];
  });
}
