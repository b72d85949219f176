import type { OptionSpecs, Options } from '../../../base/options.js';

/** The option declarations that `ModelTracing` needs. Use them as the probe's `options`. */
export const modelOptions = {
  'capture-content': {
    type: 'boolean',
    description:
      'Records prompts, answers, the arguments of tools and whole error messages. Unless it is set, `OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT` decides.',
  },
  'max-content-length': {
    type: 'number',
    default: 4096,
    min: 0,
    description: 'The characters that are kept of each recorded text.',
  },
} as const satisfies OptionSpecs;

export type ModelOptions = Options<typeof modelOptions>;

export function capturesContent(options: ModelOptions): boolean {
  const fromEnvironment = process.env.OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT ?? '';
  return options['capture-content'] ?? /^(true|span_only|span_and_event)$/i.test(fromEnvironment.trim());
}
