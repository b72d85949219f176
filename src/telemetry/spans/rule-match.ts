import { SpanKind } from '@opentelemetry/api';
import { matchesAny } from '../../base/wildcards.js';
import type { SamplingRule } from '../../config/sampling-rules.js';
import { toText } from '../otlp/fields.js';
import type { SamplingRequest } from './sampling-request.js';

export type SpanTest = (span: SamplingRequest) => boolean;

const textTest = (patterns: unknown) => matchesAny([patterns].flat().map(String));

export function testOf({ kind, name, path, attributes }: SamplingRule): SpanTest {
  const tests: SpanTest[] = [];
  if (kind !== undefined) {
    const wanted = SpanKind[kind.toUpperCase() as keyof typeof SpanKind];
    tests.push((span) => span.kind === wanted);
  }
  if (name !== undefined) {
    const fits = textTest(name);
    // A request's span is named for its route later on, so its path stands in for that.
    tests.push(
      (span) =>
        fits(toText(span.name)) ||
        (span.kind === SpanKind.SERVER && fits(`${toText(span.name)} ${toText(span.attribute('url.path'))}`)),
    );
  }
  if (path !== undefined)
    tests.push((span) => span.kind !== SpanKind.CLIENT, attributeTest('url.path', path));
  for (const [key, value] of Object.entries(attributes ?? {})) tests.push(attributeTest(key, value));
  return (span) => tests.every((test) => test(span));
}

function attributeTest(key: string, patterns: unknown): SpanTest {
  const fits = textTest(patterns);
  const holds = (value: unknown) => value != null && fits(toText(value));
  return (span) => {
    const value = span.attribute(key);
    return Array.isArray(value) ? value.some(holds) : holds(value);
  };
}
