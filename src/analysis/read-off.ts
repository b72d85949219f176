// Reads the graph off the solved instances.
import { byText, type Entry, type Graph, type GraphFunction, type GraphNode, MODULE } from './graph.js';
import { remember } from './solver/agenda.js';
import type { EntryPoint } from './solver/entries.js';
import { Closure, type Instance, Native, type Site, type SourceFile } from './solver/values.js';
import { CALL, type Unit } from './summary/format.js';

const isShown = ({ closure }: Instance): boolean =>
  closure !== undefined && (closure.unit.function !== undefined || !closure.outer);

/** The functions that a site calls. The body of a loop, or a constructor that is not written, passes its calls up. */
function eachUse(
  sites: readonly Site[],
  onSite: (site: Site, isInLoop: boolean) => void,
  onCallee: (callee: Instance, isInLoop: boolean) => void,
): void {
  const seen = new Set<Instance>();
  function visit(site: Site, inLoop: boolean): void {
    const isInLoop = inLoop || (site.flags & CALL.inLoop) !== 0;
    onSite(site, isInLoop);
    for (const [callee, isRepeated] of site.callees ?? []) {
      if (isShown(callee)) onCallee(callee, isInLoop || isRepeated);
      else if (!seen.has(callee)) {
        seen.add(callee);
        for (const inner of callee.sites) visit(inner, isInLoop);
      }
    }
  }
  for (const site of sites) visit(site, false);
}

function calleesOf(sites: readonly Site[]): Instance[] {
  const found = new Set<Instance>();
  eachUse(
    sites,
    () => {},
    (callee) => found.add(callee),
  );
  return [...found];
}

/** The functions that the calls which made this one were given. */
function givenToMakers(instance: Instance): { makers: Set<Instance>; given: Set<unknown> } {
  const [makers, given] = [new Set<Instance>(), new Set<unknown>()];
  for (let maker = instance.closure?.outer; maker?.closure?.outer; maker = maker.closure.outer) {
    if (!maker.clonedAt) continue;
    makers.add(maker);
    for (const slot of maker.closure.unit.params)
      for (const value of maker.slots[slot]?.values ?? []) given.add(value);
  }
  return { makers, given };
}

/** The app's own handler, inside whatever shared wrappers are around it. */
function unwrap(instance: Instance, depth = 0): Instance[] {
  const { makers, given } = givenToMakers(instance);
  const isInside = ({ closure, clonedAt }: Instance) =>
    clonedAt !== undefined ||
    [...givenToMakers({ closure } as Instance).makers].some((each) => makers.has(each));
  const inside = new Set(makers.size > 0 && depth < 5 ? [instance] : []);
  for (const each of inside) {
    const callees = calleesOf(each.sites);
    // Of a validator and a handler, say, the handler is the last argument.
    const wrapped = [...given]
      .reverse()
      .flatMap((value) => callees.filter(({ closure }) => closure === value))[0];
    if (wrapped) return unwrap(wrapped, depth + 1);
    // What `bind` has made is no closure, but leads to a method.
    const bound = [...given].some((value) => value instanceof Native);
    const method = bound ? callees.find((callee) => !isInside(callee) && callee.closure?.home) : undefined;
    if (method) return [method];
    for (const callee of callees) if (isInside(callee)) inside.add(callee);
  }
  return [instance];
}

export function readOff(
  files: readonly SourceFile[],
  instances: readonly Instance[],
  points: readonly EntryPoint[],
): Pick<Graph, 'functions' | 'nodes' | 'entries'> {
  const functions: GraphFunction[] = [];
  const byUnit = new Map<Unit, GraphFunction>();
  const sorted = files.toSorted((a, b) => byText(a.path, b.path));
  for (const file of sorted) {
    const own = file.summary.functions.map((facts, at) => ({
      id: functions.length + at,
      name: facts.label,
      file,
      line: facts.line,
      facts,
    }));
    for (const each of own) functions.push(each);
    for (const unit of file.summary.units)
      if (unit.function !== undefined) byUnit.set(unit, own[unit.function] as GraphFunction);
  }
  for (const file of sorted) {
    const top = { id: functions.length, name: MODULE, file, line: 1, facts: undefined };
    functions.push(top);
    byUnit.set(file.summary.units[0] as Unit, top);
  }

  const nodes = new Map<Instance, GraphNode>();
  const nodeOf = (instance: Instance): GraphNode =>
    remember(nodes, instance, () => ({
      function: byUnit.get(instance.closure?.unit as Unit) as GraphFunction,
      callees: new Map(),
      sinks: new Map(),
      isWrapper: false,
    }));
  for (const instance of instances.filter(isShown)) {
    const node = nodeOf(instance);
    const own = instance.closure?.unit.params.flatMap((slot) => instance.slots[slot]?.values ?? []) ?? [];
    const { given } = givenToMakers(instance);
    const onSite = ({ sinks = [] }: Site, isInLoop: boolean) => {
      // What a library has handed over may be another's client.
      const sure = sinks.filter(({ isDoubtful }) => !isDoubtful);
      for (const { library, waits, unless } of sure.length > 0 ? sure : sinks) {
        if (unless?.values.some((value) => value instanceof Closure)) continue;
        const use = remember(node.sinks, library, () => ({ waits, isInLoop }));
        use.waits ||= waits;
        use.isInLoop ||= isInLoop && waits;
      }
    };
    eachUse(instance.sites, onSite, (callee, isInLoop) => {
      node.callees.set(nodeOf(callee), isInLoop || node.callees.get(nodeOf(callee)) === true);
      node.isWrapper ||= given.has(callee.closure) || own.includes(callee.closure as Closure);
    });
  }

  const entries = new Map<string, Entry>();
  const known = new Map<Site, GraphNode[]>();
  const nodesAt = (site: Site) =>
    remember(known, site, () =>
      calleesOf([site])
        .flatMap((each) => unwrap(each))
        .map(nodeOf),
    );
  const uses = new Map<GraphFunction, number>();
  for (const { handler, steps = [] } of points)
    for (const fn of new Set([...steps, handler].flatMap(nodesAt).map((node) => node.function)))
      uses.set(fn, (uses.get(fn) ?? 0) + 1);
  const usesAt = (site: Site) => Math.max(0, ...nodesAt(site).map((node) => uses.get(node.function) ?? 0));

  for (const { handler: last, steps = [], before, labels } of points) {
    // Some apps end each route with one function that sends what the route's own has prepared.
    const own =
      (usesAt(last) > 3 &&
        steps.findLast((step) => nodesAt(step).length === 1 && usesAt(step) * 3 < usesAt(last))) ||
      last;
    if (nodesAt(own).length === 0) continue;
    const middleware = [
      ...new Set([...(before?.() ?? []), ...steps, last].filter((site) => site !== own).flatMap(nodesAt)),
    ];
    for (const label of labels())
      for (const handler of nodesAt(own))
        remember(entries, `${label}\0${handler.function.id}`, () => ({ label, handler, middleware }));
  }
  const pathOf = ({ label }: Entry) => label.replace(/^([A-Z]+) (\/.*)/, '$2 $1');
  return {
    functions,
    nodes: [...nodes.values()],
    entries: [...entries.values()].sort(
      (a, b) => byText(pathOf(a), pathOf(b)) || a.handler.function.id - b.handler.function.id,
    ),
  };
}
