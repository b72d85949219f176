import type { OptionSpecs, Options } from '../../../base/options.js';

/**
 * The options of a probe for a generative AI client. A probe that uses `ModelTracing` to record its spans and
 * metrics must declare `options: modelOptions`.
 */
export const modelOptions = {
  'capture-content': {
    type: 'boolean',
    description:
      'Records prompts, responses, tool arguments and unredacted error messages. If the option is unset, `OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT` applies.',
  },
  'max-content-length': {
    type: 'number',
    default: 4096,
    min: 0,
    description: 'The maximum number of characters in each recorded text. Longer text is truncated.',
  },
} as const satisfies OptionSpecs;

export type ModelOptions = Options<typeof modelOptions>;

export function capturesContent(options: ModelOptions): boolean {
  const fromEnvironment = process.env.OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT ?? '';
  return options['capture-content'] ?? /^(true|span_only|span_and_event)$/i.test(fromEnvironment.trim());
}
