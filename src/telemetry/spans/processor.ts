import { SpanKind, TraceFlags } from '@opentelemetry/api';
import type { SpanProcessor } from '@opentelemetry/sdk-trace';
import { MAX_TEXT_LENGTH } from '../../base/truncate.js';
import { startExportWorkerEarly } from '../delivery/early-start.js';
import type { Destination } from '../delivery/protocol.js';
import { Queue, type QueueLimits } from '../delivery/queue.js';
import { writeSpan } from '../otlp/spans.js';
import type { RecordingSpan } from './span.js';

/** The destination of each `OtlpSpanProcessor` in this thread. */
export const traceDestinations: Destination[] = [];

/**
 * Batches sampled spans and exports them to one OTLP endpoint. It replaces the SDK's `BatchSpanProcessor`.
 */
export class OtlpSpanProcessor implements SpanProcessor {
  readonly #queue: Queue<RecordingSpan>;

  constructor(destination: Destination, limits: QueueLimits, maxValueLength = Infinity) {
    const maxMessageLength = Math.min(maxValueLength || Infinity, MAX_TEXT_LENGTH);
    this.#queue = new Queue(destination, limits, (out, span) => writeSpan(out, span, maxMessageLength));
    traceDestinations.push(destination);
  }

  /**
   * Starts the export worker (the thread that sends OTLP requests) early, so that a short script does not
   * have to wait for that thread at exit. Server spans are skipped: a server is not about to exit, and
   * starting the thread would delay its response. In a server, `#queue` starts the thread when the first span
   * is added.
   */
  onStart(span: RecordingSpan): void {
    if (span.kind !== SpanKind.SERVER) startExportWorkerEarly();
  }

  onEnd(span: RecordingSpan): void {
    const { state } = span;
    if (!(state.traceFlags & TraceFlags.SAMPLED)) return;
    const isQueued = this.#queue.add(span);
    if (!isQueued) state.isExported = false;
  }

  async forceFlush(): Promise<void> {
    const isDelivered = await this.#queue.flush();
    if (!isDelivered) throw new Error('spans could not be delivered, as Probewright has reported');
  }

  async shutdown(): Promise<void> {
    await this.#queue.close();
  }
}
