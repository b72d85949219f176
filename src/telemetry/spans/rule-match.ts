import { type Attributes, SpanKind } from '@opentelemetry/api';
import type { SamplingRule } from '../../config/sampling-rules.js';
import { matchesAny } from '../../probe/conventions/wildcards.js';
import { startingSamplingAttribute } from '../../probe/spans/start-span.js';
import { toText } from '../otlp/fields.js';

/** `read` gives the attributes, which may take work. */
export type SpanTest = (name: string, kind: SpanKind, read: () => Attributes) => boolean;

const textTest = (patterns: unknown) => matchesAny([patterns].flat().map(String));

export function testOf({ kind, name, path, attributes }: SamplingRule): SpanTest {
  const tests: SpanTest[] = [];
  if (kind !== undefined) {
    const wanted = SpanKind[kind.toUpperCase() as keyof typeof SpanKind];
    tests.push((_, given) => given === wanted);
  }
  if (name !== undefined) {
    const fits = textTest(name);
    // A request's span is named for its route later on, so its path stands in for that.
    tests.push(
      (given, kind, read) =>
        fits(toText(given)) ||
        (kind === SpanKind.SERVER && fits(`${toText(given)} ${toText(read()['url.path'])}`)),
    );
  }
  if (path !== undefined) tests.push((_, kind) => kind !== SpanKind.CLIENT, attributeTest('url.path', path));
  for (const [key, value] of Object.entries(attributes ?? {})) tests.push(attributeTest(key, value));
  return (name, kind, read) => tests.every((test) => test(name, kind, read));
}

const ownValue = (attributes: Attributes, key: string) =>
  Object.hasOwn(attributes, key) ? attributes[key] : undefined;

function attributeTest(key: string, patterns: unknown): SpanTest {
  const fits = textTest(patterns);
  const holds = (value: unknown) => value != null && fits(toText(value));
  return (_, __, read) => {
    const value = startingSamplingAttribute(key) ?? ownValue(read(), key);
    return Array.isArray(value) ? value.some(holds) : holds(value);
  };
}
