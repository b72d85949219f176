import { ROOT_CONTEXT, SpanStatusCode, TraceFlags } from '@opentelemetry/api';
import { hrTimeToMilliseconds } from '@opentelemetry/core';
import type { SpanProcessor } from '@opentelemetry/sdk-trace';
import { policy } from './policy.js';
import type { RecordingSpan } from './span.js';
import { withoutThreshold } from './threshold.js';
import { reportEviction, type TraceBuffer, type Verdict, waitingBuffers } from './trace-buffer.js';

/**
 * Carries out `sampling.keep`, as the last span processor. The processors before it ignore a span that is not sampled,
 * so they are given each kept span once more, as a sampled one.
 */
export class TailSamplingProcessor implements SpanProcessor {
  /** Called when the first span is recorded. */
  onFirstSpan: (() => void) | undefined;
  readonly #processors: SpanProcessor[] = [];

  /** Sends the kept spans to `processor`, and returns it. */
  feed(processor: SpanProcessor): SpanProcessor {
    this.#processors.push(processor);
    return processor;
  }

  onStart(): void {
    const listener = this.onFirstSpan;
    if (!listener) return;
    this.onFirstSpan = undefined;
    listener();
  }

  onEnd(span: RecordingSpan): void {
    const { state } = span;
    if (state.buffer) this.#onBufferedEnd(span, state.buffer);
    else state.isExported ??= (state.traceFlags & TraceFlags.SAMPLED) !== 0;
  }

  /** For the end of the process, when a request that has failed will never end. */
  keepUnfinished(): void {
    for (const buffer of waitingBuffers()) if (buffer.hasFailed) this.#decide(buffer, undefined);
  }

  async forceFlush(): Promise<void> {}
  async shutdown(): Promise<void> {}

  #onBufferedEnd(span: RecordingSpan, buffer: TraceBuffer): void {
    if (buffer.verdict) {
      this.#release([span], buffer.verdict, 0);
      return;
    }
    buffer.hasFailed ||= span.status.code === SpanStatusCode.ERROR;
    if (span.state === buffer.root) this.#decide(buffer, span);
    else buffer.add(span, span.state.endedAt as number);
  }

  #decide(buffer: TraceBuffer, root: RecordingSpan | undefined): void {
    const { keepsErrors, keepsOverMs, budget } = policy;
    const isSlow = root !== undefined && hrTimeToMilliseconds(root.duration) > keepsOverMs;
    const reason = keepsErrors && buffer.hasFailed ? 'error' : isSlow && 'slow';
    buffer.verdict = reason && (budget?.take(false) ?? true) ? reason : 'dropped';
    const spans: RecordingSpan[] = [];
    for (let span = buffer.shift(); span; span = buffer.shift()) spans.push(span as RecordingSpan);
    if (root) spans.push(root);
    if (buffer.evicted > 0 && buffer.verdict !== 'dropped') reportEviction();
    this.#release(spans, buffer.verdict, buffer.evicted);
  }

  /** The last of `spans` tells how many others were `evicted`. */
  #release(spans: readonly RecordingSpan[], verdict: Verdict, evicted: number): void {
    if (verdict === 'dropped') {
      for (const span of spans) span.state.isExported = false;
      return;
    }
    const kept = spans.map((span) => asSampled(span, verdict, span === spans.at(-1) ? evicted : 0));
    for (const processor of this.#processors) {
      for (const span of kept) processor.onStart(span, ROOT_CONTEXT);
      for (const span of kept) processor.onEnd(span);
    }
    for (const [index, span] of spans.entries())
      span.state.isExported = kept[index]?.state.isExported ?? true;
  }
}

/** The app's span stays unsampled, as its trace may still go on to other services. */
function asSampled(span: RecordingSpan, reason: Verdict, evicted: number): RecordingSpan {
  const context = span.spanContext();
  return span.toEnded(
    {
      ...context,
      traceFlags: context.traceFlags | TraceFlags.SAMPLED,
      // The span was not chosen by chance, so a backend must not count it as standing for others.
      traceState: withoutThreshold(context.traceState),
    },
    { ...(evicted > 0 && { 'probewright.spans.evicted': evicted }), 'probewright.kept': reason },
  );
}
