// Builds the call graph from the result of the points-to analysis, and finds the app's own handler for each
// entry point (a route, queue consumer or the like).
//
// A `FunctionContext` is one analysis of a function's body, and becomes a node of the graph. Most functions
// have a single context. A "factory" is a function such as `catchAsync(handler)`, which returns a new
// function, the "wrapper". A factory is analysed separately for each call site, and each of those contexts is
// called a "clone". A "sink" is a call into a library.

import { getOrCreate } from './get-or-create.js';
import {
  compareStrings,
  type Entry,
  type Graph,
  type GraphFunction,
  type GraphNode,
  TOP_LEVEL_NAME,
} from './graph.js';
import { MAX_UNWRAP_DEPTH, SHARED_HANDLER_RATIO, SHARED_HANDLER_USES } from './limits.js';
import type { EntryPoint } from './solver/entry-points.js';
import {
  type AbstractValue,
  type CallSite,
  Closure,
  type FunctionContext,
  ModelFunction,
  type SourceFile,
} from './solver/values.js';
import { CALL, type Unit } from './summary/format.js';

/** The label of an HTTP route. Captures the method and the path. */
const ROUTE_LABEL = /^([A-Z]+) (\/.*)/;

/**
 * Whether a context gets a node in the graph, as a function or a file's top-level code does. The analysis
 * also creates contexts for some loop bodies and for implicit constructors, and those get no node.
 */
const hasNode = ({ closure }: FunctionContext): boolean =>
  closure !== undefined && (closure.unit.function !== undefined || !closure.outer);

interface CallVisitor {
  onSite?(site: CallSite, isInLoop: boolean): void;
  onCallee(callee: FunctionContext, isInLoop: boolean): void;
}

/**
 * Visits call sites and their callees. For a callee without a node, it visits that callee's sites instead.
 */
function visitCalls(sites: readonly CallSite[], { onSite, onCallee }: CallVisitor): void {
  const inlined = new Set<FunctionContext>();
  function visit(site: CallSite, isCallerInLoop: boolean): void {
    const isInLoop = isCallerInLoop || (site.flags & CALL.inLoop) !== 0;
    onSite?.(site, isInLoop);
    for (const [callee, isRepeated] of site.callees ?? []) {
      if (hasNode(callee)) {
        onCallee(callee, isInLoop || isRepeated);
      } else if (!inlined.has(callee)) {
        inlined.add(callee);
        for (const innerSite of callee.sites) visit(innerSite, isInLoop);
      }
    }
  }
  for (const site of sites) visit(site, false);
}

function findCallees(sites: readonly CallSite[]): FunctionContext[] {
  const callees = new Set<FunctionContext>();
  visitCalls(sites, { onCallee: (callee) => callees.add(callee) });
  return [...callees];
}

const getParameterValues = ({ closure, slots }: FunctionContext): AbstractValue[] =>
  closure?.unit.params.flatMap((slot) => slots[slot]?.values ?? []) ?? [];

/**
 * Returns the clones that enclose the function of `context`, innermost first. For example, the wrapper that
 * `catchAsync(handler)` returns is enclosed by the clone of `catchAsync` for that call site.
 */
function findFactories(context: FunctionContext): FunctionContext[] {
  const factories: FunctionContext[] = [];
  for (let outer = context.closure?.outer; outer?.closure?.outer; outer = outer.closure.outer) {
    if (outer.clonedAt) factories.push(outer);
  }
  return factories;
}

/**
 * If `context` is a wrapper that a factory created, returns the context of the wrapped function, looking
 * through nested wrappers. Returns `context` itself if no wrapped function is found.
 */
function unwrap(context: FunctionContext, depth = 0): FunctionContext {
  const factories = findFactories(context);
  if (factories.length === 0 || depth >= MAX_UNWRAP_DEPTH) return context;
  // In `wrap(validator, handler)`, the handler is the last argument, so search from the end.
  const factoryArguments = [...new Set(factories.flatMap(getParameterValues))].reverse();
  const hasBoundArgument = factoryArguments.some((value) => value instanceof ModelFunction);
  const belongsToWrapper = (callee: FunctionContext) =>
    callee.clonedAt !== undefined || findFactories(callee).some((factory) => factories.includes(factory));

  // The wrapper may call the wrapped function from a callback or a helper, so search those too.
  const wrapperParts = new Set([context]);
  for (const part of wrapperParts) {
    const callees = findCallees(part.sites);
    for (const value of factoryArguments) {
      const wrapped = callees.find(({ closure }) => closure === value);
      if (wrapped) return unwrap(wrapped, depth + 1);
    }
    // In `wrap(this.list.bind(this))`, the factory's argument is a bound function (a `ModelFunction`), but
    // the wrapper's callee is the method `list` itself, so the loop above finds no match. Assume that the
    // first method that the wrapper calls is the wrapped function. Only methods and constructors have a
    // `homeObject`.
    if (hasBoundArgument) {
      const method = callees.find((callee) => !belongsToWrapper(callee) && callee.closure?.homeObject);
      if (method) return method;
    }
    for (const callee of callees.filter(belongsToWrapper)) wrapperParts.add(callee);
  }
  return context;
}

/** Numbers the functions in the order of their files' paths. The top-level code of all files comes last. */
function listFunctions(files: readonly SourceFile[]): {
  functions: GraphFunction[];
  functionsByUnit: Map<Unit, GraphFunction>;
} {
  const functions: GraphFunction[] = [];
  const functionsByUnit = new Map<Unit, GraphFunction>();
  const sortedFiles = files.toSorted((a, b) => compareStrings(a.path, b.path));
  for (const file of sortedFiles) {
    const firstId = functions.length;
    for (const facts of file.summary.functions) {
      functions.push({ id: functions.length, name: facts.label, file, line: facts.line, facts });
    }
    for (const unit of file.summary.units) {
      if (unit.function === undefined) continue;
      functionsByUnit.set(unit, functions[firstId + unit.function] as GraphFunction);
    }
  }
  for (const file of sortedFiles) {
    const topLevel = { id: functions.length, name: TOP_LEVEL_NAME, file, line: 1, facts: undefined };
    functions.push(topLevel);
    functionsByUnit.set(file.summary.units[0] as Unit, topLevel);
  }
  return { functions, functionsByUnit };
}

function addSinks(node: GraphNode, { sinks = [] }: CallSite, isInLoop: boolean): void {
  // A sink is uncertain if the analysis has only guessed which library is called. Ignore the uncertain sinks
  // if the same call also has a certain sink.
  const certain = sinks.filter(({ isUncertain }) => !isUncertain);
  for (const { library, waits, overrides } of certain.length > 0 ? certain : sinks) {
    if (overrides?.values.some((value) => value instanceof Closure)) continue;
    const use = getOrCreate(node.sinks, library, () => ({ waits, isInLoop }));
    if (waits) use.waits = true;
    if (waits && isInLoop) use.isInLoop = true;
  }
}

type NodeGetter = (context: FunctionContext) => GraphNode;

function addEdges(context: FunctionContext, getNode: NodeGetter): void {
  const node = getNode(context);
  const passedIn = new Set([context, ...findFactories(context)].flatMap(getParameterValues));
  visitCalls(context.sites, {
    onSite: (site, isInLoop) => addSinks(node, site, isInLoop),
    onCallee(callee, isInLoop) {
      const calleeNode = getNode(callee);
      node.callees.set(calleeNode, isInLoop || node.callees.get(calleeNode) === true);
      if (passedIn.has(callee.closure as Closure)) node.isWrapper = true;
    },
  });
}

function buildEntries(entryPoints: readonly EntryPoint[], getNode: NodeGetter): Entry[] {
  const nodesBySite = new Map<CallSite, GraphNode[]>();
  const findNodes = (site: CallSite) =>
    getOrCreate(nodesBySite, site, () => findCallees([site]).map((callee) => getNode(unwrap(callee))));

  // The number of entry points that each function is registered for.
  const useCounts = new Map<GraphFunction, number>();
  for (const { handler, ownMiddleware = [] } of entryPoints) {
    const nodes = [...ownMiddleware, handler].flatMap(findNodes);
    for (const fn of new Set(nodes.map((node) => node.function))) {
      useCounts.set(fn, (useCounts.get(fn) ?? 0) + 1);
    }
  }
  const countUses = (site: CallSite) =>
    Math.max(0, ...findNodes(site).map((node) => useCounts.get(node.function) ?? 0));

  // Some apps end every route with one shared function that only sends the response, so the route's real work
  // is in a middleware. If many routes share a handler, look for middleware that far fewer routes use, and
  // treat the last such middleware as the handler.
  function findOwnHandler({ handler, ownMiddleware = [] }: EntryPoint): CallSite {
    const handlerUses = countUses(handler);
    if (handlerUses <= SHARED_HANDLER_USES) return handler;
    const isSpecific = (site: CallSite) =>
      findNodes(site).length === 1 && countUses(site) * SHARED_HANDLER_RATIO < handlerUses;
    return ownMiddleware.findLast(isSpecific) ?? handler;
  }

  const entries = new Map<string, Entry>();
  for (const entryPoint of entryPoints) {
    const handlerSite = findOwnHandler(entryPoint);
    const handlers = findNodes(handlerSite);
    if (handlers.length === 0) continue;
    const sites = [
      ...(entryPoint.sharedMiddleware?.() ?? []),
      ...(entryPoint.ownMiddleware ?? []),
      entryPoint.handler,
    ];
    const middleware = [...new Set(sites.filter((site) => site !== handlerSite).flatMap(findNodes))];
    for (const label of entryPoint.labels()) {
      for (const handler of handlers) {
        getOrCreate(entries, `${label}\0${handler.function.id}`, () => ({ label, handler, middleware }));
      }
    }
  }

  // Routes are sorted by path, and then by method.
  const sortKey = ({ label }: Entry) => label.replace(ROUTE_LABEL, '$2 $1');
  return [...entries.values()].sort(
    (a, b) => compareStrings(sortKey(a), sortKey(b)) || a.handler.function.id - b.handler.function.id,
  );
}

export function buildCallGraph(
  files: readonly SourceFile[],
  contexts: readonly FunctionContext[],
  entryPoints: readonly EntryPoint[],
): Pick<Graph, 'functions' | 'nodes' | 'entries'> {
  const { functions, functionsByUnit } = listFunctions(files);
  const nodes = new Map<FunctionContext, GraphNode>();
  const getNode: NodeGetter = (context) =>
    getOrCreate(nodes, context, () => ({
      function: functionsByUnit.get(context.closure?.unit as Unit) as GraphFunction,
      callees: new Map(),
      sinks: new Map(),
      isWrapper: false,
    }));

  for (const context of contexts.filter(hasNode)) addEdges(context, getNode);
  const entries = buildEntries(entryPoints, getNode);
  return { functions, nodes: [...nodes.values()], entries };
}
