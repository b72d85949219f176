import { ROOT_CONTEXT, SpanStatusCode, TraceFlags } from '@opentelemetry/api';
import { hrTimeToMilliseconds } from '@opentelemetry/core';
import type { ReadableSpan, Span, SpanProcessor } from '@opentelemetry/sdk-trace';
import { type Hold, sayEvicted, type Verdict, waitingHolds } from './hold.js';
import { type Life, lives } from './life.js';
import { policy } from './policy.js';
import { withoutThreshold } from './threshold.js';

/**
 * The last span processor. It notes each span's end, and carries out `sampling.keep`: the spans that it keeps go to the
 * processors before it once more, this time as sampled ones.
 */
export class Keeper implements SpanProcessor {
  onAnyStart = (): void => {};
  readonly #outlets: SpanProcessor[] = [];

  /** Returns it. */
  feed(outlet: SpanProcessor): SpanProcessor {
    this.#outlets.push(outlet);
    return outlet;
  }

  onStart(): void {
    this.onAnyStart();
  }

  onEnd(span: ReadableSpan): void {
    const own = span.spanContext();
    const life = lives.get(own) as Life;
    const { hold } = life;
    life.endedAt = performance.now();
    if (!hold) life.isExported ??= (own.traceFlags & TraceFlags.SAMPLED) !== 0;
    else if (hold.verdict) this.#release([span], hold.verdict);
    else {
      hold.hasFailed ||= span.status.code === SpanStatusCode.ERROR;
      if (own.spanId === hold.rootId) this.#decide(hold, span);
      else hold.add(span, life.endedAt);
    }
  }

  /** For the end of the process, when a request that has failed will never end. */
  keepUnfinished(): void {
    for (const hold of waitingHolds()) if (hold.hasFailed) this.#decide(hold, undefined);
  }

  async forceFlush(): Promise<void> {}
  async shutdown(): Promise<void> {}

  #decide(hold: Hold, root: ReadableSpan | undefined): void {
    const { keepsErrors, keepsOverMs, budget } = policy;
    const isSlow = root !== undefined && hrTimeToMilliseconds(root.duration) > keepsOverMs;
    const reason = keepsErrors && hold.hasFailed ? 'error' : isSlow && 'slow';
    hold.verdict = reason && (budget?.take(false) ?? true) ? reason : 'dropped';
    const spans: ReadableSpan[] = [];
    for (let span = hold.shift(); span; span = hold.shift()) spans.push(span);
    if (root) spans.push(root);
    if (hold.evicted > 0 && hold.verdict !== 'dropped') {
      (spans.at(-1) as ReadableSpan).attributes['probewright.spans.evicted'] = hold.evicted;
      sayEvicted();
    }
    this.#release(spans, hold.verdict);
  }

  #release(spans: readonly ReadableSpan[], verdict: Verdict): void {
    if (verdict !== 'dropped') {
      const kept = spans.map((span) => asSampled(span, verdict));
      for (const outlet of this.#outlets) {
        for (const span of kept) outlet.onStart(span, ROOT_CONTEXT);
        for (const span of kept) outlet.onEnd(span);
      }
    }
    for (const span of spans) (lives.get(span.spanContext()) as Life).isExported ??= verdict !== 'dropped';
  }
}

/** The span itself stays unsampled, as its trace may still go on to other services. */
function asSampled(span: ReadableSpan, reason: string): Span {
  const own = span.spanContext();
  // It was not chosen by chance, so it stands for no other.
  const traceState = withoutThreshold(own.traceState);
  const sampled = { ...own, traceFlags: own.traceFlags | TraceFlags.SAMPLED, traceState };
  lives.set(sampled, lives.get(own) as Life);
  const copy = Object.assign(Object.create(Object.getPrototypeOf(span)), span);
  copy.attributes = { ...span.attributes, 'probewright.kept': reason };
  copy.spanContext = () => sampled;
  return copy;
}
