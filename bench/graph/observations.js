import { relative } from 'node:path';
import { isHop } from './hops.js';
import { pairKey, placeOf } from './places.js';

/** What an app imports to make a probe's client spans. A subject's `libraries` take precedence. */
const LIBRARIES = { pg: 'pg', ioredis: 'ioredis', redis: 'redis', http: 'fetch' };

/** The functions, the caller and callee pairs and the route-to-library pairs that a run's spans show. */
export function readObservations(spans, { folder, libraries }) {
  const byId = new Map(spans.map((span) => [span.spanId, span]));
  const isFunction = ({ attributes }) => attributes['code.column.number'] !== undefined;
  const isServer = ({ kind }) => kind === 'server';

  const orphans = spans.filter(({ parentSpanId }) => parentSpanId && !byId.has(parentSpanId));
  if (orphans.length > 0)
    throw new Error(`${orphans.length} spans lack their parent, such as ${orphans[0].name}`);

  function nearest(span, test) {
    let ancestor = byId.get(span.parentSpanId);
    while (ancestor && !test(ancestor)) ancestor = byId.get(ancestor.parentSpanId);
    return ancestor;
  }

  const place = ({ attributes }) =>
    placeOf({
      file: relative(folder, attributes['code.file.path']),
      line: attributes['code.line.number'],
      column: attributes['code.column.number'],
    });

  const names = {};
  const pairs = new Map();
  for (const span of spans.filter(isFunction)) {
    names[place(span)] = span.attributes['code.function.name'] ?? span.name;
    const parent = nearest(span, isFunction);
    if (!parent) continue;
    const [from, to, caller = ''] = [place(parent), place(span), span.attributes['bench.caller']];
    // A pair that is once seen as anything but a hop counts.
    if (pairs.get(pairKey(from, to))?.hop !== false)
      pairs.set(pairKey(from, to), {
        from,
        to,
        hop: isHop(caller),
        caller: caller.replace(/.*?\/bench\/graph\//, ''),
      });
  }

  const routes = new Map();
  for (const span of spans.filter(({ kind }) => kind === 'client')) {
    const { 'http.request.method': method, 'http.route': path } = nearest(span, isServer)?.attributes ?? {};
    if (path === undefined) continue;
    const probe = span.scope.split('/').at(-1);
    const library = libraries?.[probe] ?? LIBRARIES[probe];
    if (!library) throw new Error(`no library is stated for the client spans of ${span.scope}`);
    routes.set(pairKey(`${method} ${path}`, library), { route: `${method} ${path}`, library });
  }

  const sorted = (map) => [...map.keys()].sort().map((key) => map.get(key));
  return {
    spans: spans.length,
    names,
    pairs: sorted(pairs),
    routes: sorted(routes),
  };
}
