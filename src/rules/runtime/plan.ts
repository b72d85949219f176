import { type Attributes, SpanKind } from '@opentelemetry/api';
import type { PropertyPath } from '../../config/rules.js';
import type { Instruments } from '../../probe/spans/operation.js';
import type { Gate, LiveRule } from '../live-rule.js';
import type { SiteEntry } from '../protocol.js';
import { Adviser } from './adviser.js';

export interface SpanPlan {
  readonly instruments: Instruments;
  readonly name: string;
  readonly kind: SpanKind;
  /** Returns a new object with the attributes that all spans of the site have. */
  readonly describe: () => Attributes;
  readonly atStart: readonly [key: string, path: PropertyPath][];
  readonly atEnd: readonly [key: string, path: PropertyPath][];
}

/** What to do on each call at one site, worked out from the rules that are on. */
export interface Plan {
  readonly name: string;
  readonly span: SpanPlan | undefined;
  readonly gate: Gate | undefined;
  readonly before: readonly Adviser[];
  readonly after: readonly Adviser[];
  readonly wrap: readonly Adviser[];
}

/** However many rules ask for a span, a call gets one: a directive names it, or else the first rule that does. */
export function planFor(path: string, entry: SiteEntry, candidates: readonly LiveRule[]): Plan | undefined {
  const rules = candidates.flatMap((rule) => {
    const context = rule.owner.context();
    return context ? [{ rule, context }] : [];
  });
  if (rules.length === 0) return undefined;

  const advisers = (when: string) =>
    rules.flatMap(({ rule, context }) =>
      rule.config.functions.flatMap((advice) =>
        advice.when === when ? (Adviser.of(rule, advice, context) ?? []) : [],
      ),
    );
  const spans = rules.flatMap(({ rule, context }) =>
    rule.config.spans.map((span) => ({ ...span, tracer: context.tracer })),
  );
  const { 'span.name': directed, ...constants } = Object.fromEntries(entry.args ?? []);
  const paths = spans.flatMap(({ attributes }) => attributes);
  const kind = spans.find((each) => each.kind)?.kind ?? 'internal';
  const location = entry.source ?? { path, line: entry.line, column: entry.column };
  const attributes = {
    'code.function.name': entry.name,
    'code.file.path': location.path,
    'code.line.number': location.line,
    'code.column.number': location.column,
    ...constants,
  };
  const span = spans[0] && {
    // The rewritten code ends each call's span, whether or not its rule is still on.
    instruments: { tracer: spans[0].tracer, endsWhileDisabled: true },
    name: directed || spans.find((each) => each.name)?.name || entry.name,
    kind: SpanKind[kind.toUpperCase() as keyof typeof SpanKind],
    describe: () => ({ ...attributes }),
    atStart: paths.filter(([, { root }]) => root !== 'result'),
    atEnd: paths.filter(([, { root }]) => root === 'result'),
  };
  return {
    name: entry.name,
    span,
    gate: rules[0]?.rule.owner.gate?.(path, entry),
    before: advisers('before'),
    after: advisers('after'),
    wrap: advisers('wrap'),
  };
}
