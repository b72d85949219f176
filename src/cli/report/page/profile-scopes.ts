// The parts of a run that the flame graph can show.
import { isServerOrConsumer } from '../../../view/findings/requests.js';
import { selectSamples } from '../../../view/profiles/functions.js';
import type { ProfileData, SampleGroup } from '../../../view/profiles/profile-data.js';
import { getServiceName, getSpanLabel, groupBy } from '../../../view/span-rows.js';
import type { Span } from '../data.js';
import type { Trace } from './traces.js';
import type { SpanRow } from './waterfall.js';

export interface Scope {
  readonly name: string;
  readonly service: string | undefined;
  readonly samples: readonly SampleGroup[];
  /** The span of the request, if the scope is one request. */
  readonly request?: Span;
}

/** Returns a scope for each route or job of each service, and scopes for the service's other work. */
export function listRouteScopes(data: ProfileData): Scope[] {
  const describe = ([index]: SampleGroup) => {
    const context = data.contexts[index];
    const other = context?.traceId ? 'Other spans' : 'Outside any span';
    return { name: context?.route ?? other, service: data.processes[context?.process ?? -1]?.service };
  };
  const byRoute = groupBy(data.samples, (sample) => Object.values(describe(sample)).join('\n'));
  return [...byRoute.values()].map((samples) => ({ ...describe(samples[0] as SampleGroup), samples }));
}

/** Returns the scope of the request or job that a row belongs to, including the calls to other processes. */
export function getRequestScope(data: ProfileData, trace: Trace, row: SpanRow): Scope {
  let top = row;
  for (let above = row.parent; above && !isServerOrConsumer(top.span); above = above.parent) {
    // The `span` of a row of repeats is the first repeat, which need not be an ancestor of `row`.
    if (!above.repeats) top = above;
  }
  const request = top.span;
  const children = groupBy(trace.spans, (span) => span.parentSpanId);
  const ids = new Set<string | undefined>([request.spanId]);
  for (const id of ids) for (const child of children.get(id) ?? []) ids.add(child.spanId);
  return {
    name: getSpanLabel(request),
    service: getServiceName(request),
    samples: selectSamples(data, ({ traceId, spanId }) => traceId === trace.id && ids.has(spanId)),
    request,
  };
}
