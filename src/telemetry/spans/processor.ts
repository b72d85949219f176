import { SpanKind, TraceFlags } from '@opentelemetry/api';
import type { SpanProcessor } from '@opentelemetry/sdk-trace';
import { MAX_TEXT_LENGTH } from '../../base/truncate.js';
import { startExportWorkerEarly } from '../delivery/early-start.js';
import type { Destination } from '../delivery/protocol.js';
import { Queue, type QueueLimits } from '../delivery/queue.js';
import { writeSpan } from '../otlp/spans.js';
import type { RecordingSpan } from './span.js';

/** Takes sampled spans to one OTLP endpoint. */
export class OtlpSpanProcessor implements SpanProcessor {
  readonly #queue: Queue<RecordingSpan>;

  constructor(destination: Destination, limits: QueueLimits, maxValueLength = Infinity) {
    const maxMessageLength = Math.min(maxValueLength || Infinity, MAX_TEXT_LENGTH);
    this.#queue = new Queue(destination, limits, (out, span) => writeSpan(out, span, maxMessageLength));
  }

  /**
   * A caller waits for a server span, and its process is not about to exit. So for such a span the export worker starts
   * only when the queue gets it, after the response.
   */
  onStart(span: RecordingSpan): void {
    if (span.kind !== SpanKind.SERVER) startExportWorkerEarly();
  }

  onEnd(span: RecordingSpan): void {
    const { state } = span;
    if (state.traceFlags & TraceFlags.SAMPLED && !this.#queue.add(span)) state.isExported = false;
  }

  async forceFlush(): Promise<void> {
    if (!(await this.#queue.flush()))
      throw new Error('spans could not be delivered, as Probewright has reported');
  }

  async shutdown(): Promise<void> {
    await this.#queue.close();
  }
}
