import { isatty } from 'node:tty';
import { isMainThread } from 'node:worker_threads';
import { TraceFlags } from '@opentelemetry/api';
import { hrTimeToMilliseconds } from '@opentelemetry/core';
import type { ReadableSpan, SpanProcessor } from '@opentelemetry/sdk-trace';
import { describeValue } from '../base/diag.js';
import { writeStderr } from '../base/stderr.js';
import { type DrawnSpan, SPAN_KINDS, STATUS_CODES, waterfall } from './waterfall.js';

interface OpenTrace {
  running: number;
  readonly ended: DrawnSpan[];
  timer?: NodeJS.Timeout;
}

// A pause in which a follow-up span may still start, and the longest wait for one that goes on.
const SETTLE_MS = 50;
const PATIENCE_MS = 10_000;
const MAX_TRACES = 1000;
const MAX_SPANS = 1000;

/** `OTEL_TRACES_EXPORTER=tree`: draws each trace on stderr when its spans in this process have ended. */
export class TreeProcessor implements SpanProcessor {
  readonly #traces = new Map<string, OpenTrace>();

  onStart(span: ReadableSpan): void {
    if (isSampled(span)) this.#traceOf(span).running++;
  }

  onEnd(span: ReadableSpan): void {
    if (!isSampled(span)) return;
    const { traceId } = span.spanContext();
    const trace = this.#traceOf(span);
    trace.running--;
    trace.ended.push(toDrawn(span));
    clearTimeout(trace.timer);
    // A worker may be stopped at any moment, so it does not wait for a follow-up.
    if (trace.ended.length >= MAX_SPANS || (!isMainThread && trace.running <= 0)) this.#draw(traceId);
    else
      trace.timer = setTimeout(
        () => this.#draw(traceId),
        trace.running > 0 ? PATIENCE_MS : SETTLE_MS,
      ).unref();
  }

  async forceFlush(): Promise<void> {
    for (const traceId of this.#traces.keys()) this.#draw(traceId);
  }

  shutdown(): Promise<void> {
    return this.forceFlush();
  }

  #traceOf(span: ReadableSpan): OpenTrace {
    const { traceId } = span.spanContext();
    const trace = this.#traces.get(traceId) ?? { running: 0, ended: [] };
    this.#traces.set(traceId, trace);
    if (this.#traces.size > MAX_TRACES) this.#draw(this.#traces.keys().next().value as string);
    return trace;
  }

  #draw(traceId: string): void {
    const trace = this.#traces.get(traceId);
    this.#traces.delete(traceId);
    clearTimeout(trace?.timer);
    if (trace?.ended.length) writeStderr(waterfall(trace.ended, isatty(2) ? process.stderr : {}));
  }
}

const isSampled = (span: ReadableSpan): boolean => (span.spanContext().traceFlags & TraceFlags.SAMPLED) !== 0;

function toDrawn(span: ReadableSpan): DrawnSpan {
  return {
    traceId: span.spanContext().traceId,
    spanId: span.spanContext().spanId,
    parentSpanId: span.parentSpanContext?.spanId,
    // The app may have given a name, kind or status code of any type.
    name: typeof span.name === 'string' ? span.name : describeValue(span.name),
    kind: SPAN_KINDS.find((_, kind) => kind === span.kind) ?? 'internal',
    startTime: hrTimeToMilliseconds(span.startTime),
    duration: hrTimeToMilliseconds(span.duration),
    status: {
      code: STATUS_CODES.find((_, code) => code === span.status.code) ?? 'unset',
      message: span.status.message,
    },
    attributes: span.attributes,
    resource: span.resource.attributes,
  };
}
