// Finds the incidents that the agent itself marks: crashes, unfinished requests and blocked event loops.
import { type Folders, getCodeOwner, shortenPath } from '../paths.js';
import { formatTime, getSpanLabel, hasCrashed, isStall, isUnfinished } from '../span-rows.js';
import {
  type AnalysedSpan,
  type CodeOrigin,
  formatOrigin,
  type Occurrence,
  readCodeOrigin,
} from './finding.js';
import { isServerOrConsumer, type Request } from './requests.js';

/** A busy server that is stopped always has requests in flight. Only an older request counts as hung. */
const MIN_UNFINISHED_MS = 1000;

/** Matches each frame of a stack trace that has a location. */
const STACK_FRAME = /^ +at (?:async )?(?:(.+?)(?: \[as [^\]]+\])? \()?(.+):(\d+):\d+\)?$/gm;

const getRequestName = (request: Request, span: AnalysedSpan): string | undefined =>
  request.span === span && !isServerOrConsumer(span) ? undefined : request.name;

/** A span may also have errors that the app has handled. The status of a failed span repeats the fatal one. */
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

/** Returns the line of the call that failed with `message`. If nothing awaits a call, its stack lacks that line. */
function findFailedCall({ rows }: Request, message: unknown): CodeOrigin | undefined {
  const call = rows.findLast(({ span }) => span.kind === 'client' && span.status.message === message);
  return message && call ? readCodeOrigin(call.span) : undefined;
}

function findAppFrame(stack: string, folders: Folders): CodeOrigin | undefined {
  for (const [, name, file = '', line] of stack.matchAll(STACK_FRAME)) {
    if (getCodeOwner(shortenPath(file, folders)) === 'app')
      return { function: name, file, line: Number(line) };
  }
  return undefined;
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

/** A stall names its request, whose own span is missing if it was not sampled or the process was killed. */
function readStalledRequest({ attributes }: AnalysedSpan): string | undefined {
  const { 'http.request.method': method, 'http.route': route, 'probewright.root.name': root } = attributes;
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
        // A stall is caught at a random line of the busy code, so neither the line nor a helper function
        // tells two stalls of one route apart.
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
