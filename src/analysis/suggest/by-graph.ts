// The functions that explain most, going by the source alone.
import type { Graph, GraphFunction, GraphNode } from '../graph.js';
import { modelOf } from '../models/index.js';
import { type Candidate, isInline, isWrapper, listed, type Traits } from './traits.js';

/** Where the time goes unseen, as no probe makes a span there. */
const UNTRACED = /^(node:(fs|crypto|zlib|child_process|dns)|bcrypt(js)?|argon2|fs-extra|sharp|nodemailer)$/;
const LEAST_SCORE = 3;

/** `routes` are the labels of those that count. */
export function chooseByGraph(
  graph: Graph,
  all: ReadonlyMap<GraphFunction, Traits>,
  routes: ReadonlySet<string>,
): Candidate[] {
  const of = (fn: GraphFunction) => all.get(fn) as Traits;

  /** What it does itself, with the callbacks that are written in it, and past the wrappers that it uses. */
  function bodyOf(fn: GraphFunction) {
    const own = new Map<GraphNode, boolean>(of(fn).nodes.map((node) => [node, false]));
    const [callees, direct, looped] = [new Set<GraphFunction>(), new Set<string>(), new Set<string>()];
    for (const [node, inLoop] of own) {
      for (const [library, { waits, isInLoop }] of node.sinks) {
        if (waits) direct.add(library);
        if (waits && (inLoop || isInLoop)) looped.add(library);
      }
      for (const [callee, isInLoop] of node.callees) {
        const traits = of(callee.function);
        if (isInline(callee.function, traits) || isWrapper(traits))
          own.set(callee, own.get(callee) ?? (inLoop || isInLoop));
        else if (traits.libraries.size > 0 && callee.function !== fn) {
          callees.add(callee.function);
          if (inLoop || isInLoop) for (const library of traits.libraries) looped.add(library);
        }
      }
    }
    return { callees: [...callees], direct, looped };
  }
  const bodies = new Map(
    [...all].filter(([fn, traits]) => fn.facts && traits.libraries.size > 0).map(([fn]) => [fn, bodyOf(fn)]),
  );

  /** It only hands over to one function, whose span would show the same. */
  function passesThrough(fn: GraphFunction): boolean {
    const body = bodies.get(fn);
    return (
      body?.callees.length === 1 &&
      body.direct.size + body.looped.size === 0 &&
      (fn.facts?.statements ?? 0) <= 2 &&
      !isThin(body.callees[0] as GraphFunction)
    );
  }
  /** One call of a library that has a span of its own, made for many. */
  function isThin(fn: GraphFunction): boolean {
    const body = bodies.get(fn);
    if (
      !body ||
      body.callees.length > 0 ||
      body.looped.size > 0 ||
      [...body.direct].some((library) => UNTRACED.test(library))
    )
      return false;
    return (fn.facts?.statements ?? 0) <= 2 && of(fn).callers.size > 2;
  }

  // Where routes hand over. Without any, it is where the program starts.
  const starts =
    graph.entries.length > 0
      ? [...all].filter(([, { isHandler }]) => isHandler)
      : [...all].filter(([fn]) => !fn.facts);
  const handedTo = new Set(starts.flatMap(([fn]) => (bodies.get(fn) ?? bodyOf(fn)).callees));
  for (const fn of handedTo) if (passesThrough(fn)) handedTo.add(bodies.get(fn)?.callees[0] as GraphFunction);

  const scored = [...bodies].flatMap(([fn, { callees, direct, looped }]) => {
    const traits = of(fn);
    const served = [...traits.routes].filter((route) => routes.has(route));
    if (graph.entries.length > 0 && served.length === 0) return [];
    if (isInline(fn, traits) || isWrapper(traits) || passesThrough(fn) || isThin(fn)) return [];
    const { libraries } = traits;
    const unseen = [...direct].filter((library) => UNTRACED.test(library));
    const repeated = [...libraries].filter(
      (library) => looped.has(library) && !UNTRACED.test(library) && modelOf(library)?.sinks,
    );
    const forks =
      libraries.size > 1 && !callees.some((callee) => of(callee).libraries.size === libraries.size);
    const score =
      (handedTo.has(fn) && !traits.isHandler ? 3 : 0) +
      (forks ? 1 + Math.min(3, libraries.size) : 0) +
      (repeated.length > 0 ? 4 : 0) +
      (unseen.length > 0 ? 4 : 0) +
      ((traits.isHandler || traits.isMiddleware) && callees.length === 0 ? 3 : 0) -
      // Its span would come many times over.
      (traits.isInLoop ? 4 : 0) -
      // The request's own span has nearly the same time.
      (traits.isHandler && callees.length > 0 ? 2 : 0);
    if (score < LEAST_SCORE) return [];
    const from =
      traits.routes.size === 1 ? `reached from ${served[0]}` : `reached from ${traits.routes.size} routes`;
    const reason = [
      traits.routes.size > 0 &&
        (traits.isHandler && traits.routes.size === 1 ? `handles ${served[0]}` : from),
      `leads to ${listed(libraries, 4)}`,
      repeated.length > 0 && `calls ${listed(repeated)} in a loop, which may be an N+1`,
      unseen.length > 0 && `no probe traces ${listed(unseen)}`,
    ];
    // A function that nearly all routes reach says little of any.
    const spread =
      Math.min(2, Math.log2(served.length || 1) / 2) - (served.length > 20 && !handedTo.has(fn) ? 3 : 0);
    return {
      function: fn,
      reason: reason.filter(Boolean).join('; '),
      routes: traits.routes,
      score: score + spread,
    };
  });
  return scored.sort((a, b) => b.score - a.score || a.function.id - b.function.id);
}
