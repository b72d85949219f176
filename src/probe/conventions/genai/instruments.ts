import { type Histogram, SeverityNumber } from '@opentelemetry/api';
import { durationHistogram } from '../../../tracing/durations.js';
import type { ProbeContext } from '../../define.js';
import type { Instruments } from '../../spans/operation.js';

// The bucket boundaries that the GenAI conventions recommend: 0.01 to 81.92 seconds, and 1 to 67,108,864
// tokens.
const DURATION_BUCKETS = Array.from({ length: 14 }, (_, power) => 2 ** power / 100);
const TOKEN_BUCKETS = Array.from({ length: 14 }, (_, power) => 4 ** power);

export interface ModelInstruments extends Instruments {
  readonly tokens: Histogram;
  readonly firstChunk: Histogram;
  readonly laterChunk: Histogram;
}

export function createModelInstruments({
  tracer,
  meter,
}: Pick<ProbeContext, 'tracer' | 'meter'>): ModelInstruments {
  const seconds = (name: string, description: string) =>
    durationHistogram(meter, `gen_ai.client.operation.${name}`, description, DURATION_BUCKETS);
  return {
    tracer,
    endsWhileDisabled: true,
    duration: seconds('duration', 'Duration of calls to a model.'),
    firstChunk: seconds('time_to_first_chunk', 'Time until the first chunk of a streamed answer.'),
    laterChunk: seconds('time_per_output_chunk', 'Time from one chunk of a streamed answer to the next.'),
    tokens: meter.createHistogram('gen_ai.client.token.usage', {
      description: 'Input and output tokens of calls to a model.',
      unit: '{token}',
      advice: { explicitBucketBoundaries: TOKEN_BUCKETS },
    }),
    exceptionEvent: 'gen_ai.client.operation.exception',
    severity: SeverityNumber.WARN,
  };
}
