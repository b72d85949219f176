/** An instance of an instrumentation built on any version of `@opentelemetry/instrumentation`. */
export interface OpenTelemetryInstrumentation {
  readonly instrumentationName: string;
  enable(): void;
  disable(): void;
  // The parameters are `never` so that any instrumentation fits, whichever copy of the API's types it was
  // built with.
  setTracerProvider(provider: never): void;
  setMeterProvider(provider: never): void;
}

export function isOpenTelemetryInstrumentation(value: unknown): value is OpenTelemetryInstrumentation {
  const { enable, setTracerProvider } = Object(value);
  return typeof value === 'object' && typeof enable === 'function' && typeof setTracerProvider === 'function';
}

/**
 * Returns `mongodb` for `@opentelemetry/instrumentation-mongodb`, and `prisma` for `@prisma/instrumentation`.
 */
export function shortNameOf({ instrumentationName }: OpenTelemetryInstrumentation): string {
  const words =
    String(instrumentationName)
      .toLowerCase()
      .match(/[a-z0-9]+/g) ?? [];
  return words.filter((word) => !/^(opentelemetry|otel|instrumentation)$/.test(word)).join('-') || 'unnamed';
}
