import { SpanKind } from '@opentelemetry/api';
import { matchesAny } from '../../base/wildcards.js';
import type { SamplingRule } from '../../config/sampling-rules.js';
import { toText } from '../otlp/fields.js';
import type { SamplingRequest } from './sampling-request.js';

export type SpanMatcher = (span: SamplingRequest) => boolean;

const createTextMatcher = (patterns: unknown) => matchesAny([patterns].flat().map(String));

/**
 * Compiles an entry of `sampling.rules` into a function that tests whether a span meets all of its
 * conditions.
 */
export function compileRule({ kind, name, path, attributes }: SamplingRule): SpanMatcher {
  const tests: SpanMatcher[] = [];
  if (kind !== undefined) {
    const expectedKind = SpanKind[kind.toUpperCase() as keyof typeof SpanKind];
    tests.push((span) => span.kind === expectedKind);
  }
  if (name !== undefined) {
    const matchesName = createTextMatcher(name);
    tests.push((span) => {
      if (matchesName(toText(span.name))) return true;
      if (span.kind !== SpanKind.SERVER) return false;
      // When sampling is decided, an HTTP server span's name is just the method, such as `GET`, because the
      // route is not known yet. Append the path, so that a pattern such as `GET /health` can match.
      return matchesName(`${toText(span.name)} ${toText(span.attribute('url.path'))}`);
    });
  }
  if (path !== undefined) {
    tests.push((span) => span.kind !== SpanKind.CLIENT, createAttributeMatcher('url.path', path));
  }
  for (const [key, value] of Object.entries(attributes ?? {})) tests.push(createAttributeMatcher(key, value));
  return (span) => tests.every((test) => test(span));
}

function createAttributeMatcher(key: string, patterns: unknown): SpanMatcher {
  const matchesText = createTextMatcher(patterns);
  const matchesValue = (value: unknown) => value != null && matchesText(toText(value));
  return (span) => {
    const value = span.attribute(key);
    return Array.isArray(value) ? value.some(matchesValue) : matchesValue(value);
  };
}
