import { TraceFlags } from '@opentelemetry/api';
import type { ReadableSpan, SpanProcessor } from '@opentelemetry/sdk-trace';
import { MAX_TEXT_LENGTH } from '../../probe/spans/cut.js';
import { startExportWorkerEarly } from '../delivery/early-start.js';
import type { Destination } from '../delivery/protocol.js';
import { Queue, type QueueLimits } from '../delivery/queue.js';
import { writeSpan } from '../otlp/spans.js';
import { type Life, lives } from './life.js';

/** Takes sampled spans to one OTLP endpoint. */
export class OtlpSpanProcessor implements SpanProcessor {
  readonly #queue: Queue<ReadableSpan>;

  constructor(destination: Destination, limits: QueueLimits, maxValueLength = Infinity) {
    const maxMessageLength = Math.min(maxValueLength || Infinity, MAX_TEXT_LENGTH);
    this.#queue = new Queue(destination, limits, (out, span) => writeSpan(out, span, maxMessageLength));
  }

  onStart(): void {
    startExportWorkerEarly();
  }

  onEnd(span: ReadableSpan): void {
    const own = span.spanContext();
    if (own.traceFlags & TraceFlags.SAMPLED && !this.#queue.add(span))
      (lives.get(own) as Life).isExported = false;
  }

  async forceFlush(): Promise<void> {
    if (!(await this.#queue.flush()))
      throw new Error('spans could not be delivered, as Probewright has reported');
  }

  async shutdown(): Promise<void> {
    await this.#queue.close();
  }
}
