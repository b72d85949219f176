// A site is a function or call that tracing rules (from `.otel.yml` or probes) have selected. Several rules
// may select one site. This module merges their spans and their `before`, `after` and `wrap` callbacks into
// one plan.
import { type Attributes, SpanKind } from '@opentelemetry/api';
import type { PropertyPath } from '../../config/rules.js';
import type { Instruments } from '../../probe/spans/operation.js';
import type { Gate, LiveRule } from '../live-rule.js';
import type { SiteEntry } from '../protocol.js';
import { AdviceRunner } from './advice-runner.js';

export interface SpanPlan {
  readonly instruments: Instruments;
  readonly name: string;
  readonly kind: SpanKind;
  /** Returns a new object with the attributes that all spans of the site have. */
  readonly describe: () => Attributes;
  /** The attributes that are read from the receiver and the arguments when the call starts. */
  readonly atStart: readonly [key: string, path: PropertyPath][];
  /** The attributes that are read from the result when the call ends. */
  readonly atEnd: readonly [key: string, path: PropertyPath][];
}

/**
 * What to do on each call at one site. A plan is computed from the enabled rules, and reused until they
 * change.
 */
export interface Plan {
  readonly name: string;
  readonly span: SpanPlan | undefined;
  /** If set, decides for each call whether it is traced. */
  readonly gate: Gate | undefined;
  readonly before: readonly AdviceRunner[];
  readonly after: readonly AdviceRunner[];
  readonly wrap: readonly AdviceRunner[];
}

/**
 * Merges the rules that select a site into one plan. Rules of a probe that failed to load are ignored, and
 * the result is undefined if no rule remains.
 *
 * A call gets at most one span, however many rules ask for one. The span's name comes from a
 * `//otel:span span.name:…` comment in the app's source, else from the first rule that sets a name, else from
 * the name of the function or call.
 */
export function createPlan(
  path: string,
  entry: SiteEntry,
  candidates: readonly LiveRule[],
): Plan | undefined {
  const rules = candidates.flatMap((rule) => {
    const context = rule.owner.context();
    return context ? [{ rule, context }] : [];
  });
  if (rules.length === 0) return undefined;

  const getRunners = (when: string) =>
    rules.flatMap(({ rule, context }) =>
      rule.config.functions.flatMap((advice) =>
        advice.when === when ? (AdviceRunner.get(rule, advice, context) ?? []) : [],
      ),
    );
  const spans = rules.flatMap(({ rule, context }) =>
    rule.config.spans.map((span) => ({ ...span, tracer: context.tracer })),
  );
  const { 'span.name': directiveSpanName, ...constants } = Object.fromEntries(entry.args ?? []);
  const paths = spans.flatMap(({ attributes }) => attributes);
  const kind = spans.find((advice) => advice.kind)?.kind ?? 'internal';
  const location = entry.source ?? { path, line: entry.line, column: entry.column };
  const attributes = {
    'code.function.name': entry.name,
    'code.file.path': location.path,
    'code.line.number': location.line,
    'code.column.number': location.column,
    ...constants,
  };
  const span = spans[0] && {
    // When a probe is disabled, the agent normally ends the probe's open spans after a timeout. A site always
    // ends its own span, so `endsWhileDisabled` turns that timeout off.
    instruments: { tracer: spans[0].tracer, endsWhileDisabled: true },
    name: directiveSpanName || spans.find((advice) => advice.name)?.name || entry.name,
    kind: SpanKind[kind.toUpperCase() as keyof typeof SpanKind],
    describe: () => ({ ...attributes }),
    atStart: paths.filter(([, { root }]) => root !== 'result'),
    atEnd: paths.filter(([, { root }]) => root === 'result'),
  };
  return {
    name: entry.name,
    span,
    gate: rules[0]?.rule.owner.gate?.(path, entry),
    before: getRunners('before'),
    after: getRunners('after'),
    wrap: getRunners('wrap'),
  };
}
