import { isatty } from 'node:tty';
import { isMainThread } from 'node:worker_threads';
import { TraceFlags } from '@opentelemetry/api';
import { hrTimeToMilliseconds } from '@opentelemetry/core';
import type { ReadableSpan, SpanProcessor } from '@opentelemetry/sdk-trace';
import { describeValue } from '../base/diag.js';
import { writeStderr } from '../base/stderr.js';
import { type DrawnSpan, drawTrace, SPAN_KINDS, STATUS_CODES } from './waterfall.js';

interface OpenTrace {
  /** The number of spans that have started and not yet ended. */
  running: number;
  readonly ended: DrawnSpan[];
  timer?: NodeJS.Timeout;
}

/** When all spans of a trace have ended, how long to wait before printing it, in case another span starts. */
const FOLLOW_UP_WAIT_MS = 50;
/**
 * While a trace still has running spans, how long to wait after a span has ended. If no other span ends in
 * that time, the trace is printed without the running spans.
 */
const RUNNING_SPAN_WAIT_MS = 10_000;
/** Bounds memory. With more open traces than this, the oldest is printed early. */
const MAX_TRACES = 1000;
/** Bounds memory. A trace is printed early once this many of its spans have ended. */
const MAX_SPANS = 1000;

/**
 * Implements `OTEL_TRACES_EXPORTER=tree`, which prints each trace to stderr once its spans in this thread
 * have ended.
 */
export class TreeProcessor implements SpanProcessor {
  readonly #traces = new Map<string, OpenTrace>();

  onStart(span: ReadableSpan): void {
    if (isSampled(span)) this.#getTrace(span).running++;
  }

  onEnd(span: ReadableSpan): void {
    if (!isSampled(span)) return;
    const { traceId } = span.spanContext();
    const trace = this.#getTrace(span);
    trace.running--;
    trace.ended.push(toDrawn(span));
    clearTimeout(trace.timer);
    // A worker thread may be terminated at any moment, so it prints a trace as soon as no span is running.
    if (trace.ended.length >= MAX_SPANS || (!isMainThread && trace.running <= 0)) {
      this.#draw(traceId);
      return;
    }
    const waitMs = trace.running > 0 ? RUNNING_SPAN_WAIT_MS : FOLLOW_UP_WAIT_MS;
    trace.timer = setTimeout(() => this.#draw(traceId), waitMs).unref();
  }

  async forceFlush(): Promise<void> {
    for (const traceId of this.#traces.keys()) this.#draw(traceId);
  }

  shutdown(): Promise<void> {
    return this.forceFlush();
  }

  #getTrace(span: ReadableSpan): OpenTrace {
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
    if (!trace?.ended.length) return;
    writeStderr(drawTrace(trace.ended, isatty(2) ? process.stderr : {}, { folds: true }));
  }
}

const isSampled = (span: ReadableSpan): boolean => (span.spanContext().traceFlags & TraceFlags.SAMPLED) !== 0;

function toDrawn(span: ReadableSpan): DrawnSpan {
  return {
    traceId: span.spanContext().traceId,
    spanId: span.spanContext().spanId,
    parentSpanId: span.parentSpanContext?.spanId,
    // The API does not check types, so the name, kind and status code may be any value.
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
