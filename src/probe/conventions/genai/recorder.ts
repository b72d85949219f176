import { type Attributes, type Context, ROOT_CONTEXT, type Span, trace } from '@opentelemetry/api';
import { omitUndefined } from '../../../tracing/open-operations.js';
import type { ModelInstruments } from './instruments.js';
import type { ModelReply } from './reply.js';

/**
 * Records an AI model's reply on the span and in the metrics. If the app abandons a response stream, the
 * agent keeps the recorder until the span ends, in order to record the tokens counted so far. Do not store
 * the request in this class, because the recorder would keep the request in memory for all that time.
 */
export class ReplyRecorder {
  readonly #instruments: ModelInstruments;
  readonly #span: Span;
  /**
   * The call's duration metric is recorded with this same object, so attributes that are added here also
   * appear on that metric.
   */
  readonly #metricAttributes: Attributes;
  readonly #reply: ModelReply;
  #lastChunkTime = performance.now();
  #hasSeenChunk = false;

  constructor(instruments: ModelInstruments, span: Span, metricAttributes: Attributes, reply: ModelReply) {
    this.#instruments = instruments;
    this.#span = span;
    this.#metricAttributes = metricAttributes;
    this.#reply = reply;
  }

  /** Records the time since the previous chunk. For the first chunk, records the time since the request. */
  recordChunk(spanContext: Context): void {
    const now = performance.now();
    const seconds = (now - this.#lastChunkTime) / 1000;
    const histogram = this.#hasSeenChunk ? this.#instruments.laterChunk : this.#instruments.firstChunk;
    if (!this.#hasSeenChunk) {
      this.#span.setAttribute('gen_ai.response.time_to_first_chunk', seconds);
      this.#recordModel();
    }
    this.#hasSeenChunk = true;
    this.#lastChunkTime = now;
    histogram.record(seconds, this.#withoutErrorType(), spanContext);
  }

  /** Records the reply's attributes and its token counts. */
  recordReply(): void {
    this.#recordModel();
    if (this.#span.isRecording()) this.#span.setAttributes(this.#reply.attributes());
    const { inputTokens, outputTokens } = this.#reply.facts;
    this.#recordTokens('input', inputTokens);
    this.#recordTokens('output', outputTokens);
  }

  #recordModel(): void {
    const { model } = this.#reply.facts;
    if (model === undefined) return;
    this.#metricAttributes['gen_ai.response.model'] = model;
    this.#span.setAttribute('gen_ai.response.model', model);
  }

  #recordTokens(type: string, count: unknown): void {
    if (typeof count !== 'number') return;
    const attributes = { ...this.#withoutErrorType(), 'gen_ai.token.type': type };
    this.#instruments.tokens.record(count, attributes, trace.setSpan(ROOT_CONTEXT, this.#span));
  }

  /** The GenAI semantic conventions put `error.type` on the duration metric, but not on the metrics here. */
  #withoutErrorType(): Attributes {
    return omitUndefined({ ...this.#metricAttributes, 'error.type': undefined });
  }
}
