// Aggregates spans into call trees for `probewright suggest`, without keeping the spans themselves. A
// "request" is a server or consumer span, and its name is its "route". Each route has one call tree. Each
// node of a tree has a total time and a self time. The self time leaves out the periods in which a descendant
// ran.
import { type Context, SpanKind, trace } from '@opentelemetry/api';
import type { ReadableSpan, Span } from '@opentelemetry/sdk-trace';
import { createSlot } from '../../base/slot.js';
import type { TimedNode } from './format.js';

// These limits bound the memory that the call trees take.
/**
 * A span that is nested deeper than this gets no node. Its time counts towards its ancestor at this depth.
 */
const MAX_DEPTH = 60;
/** Once this many routes have been seen, requests for new routes are not recorded. */
const MAX_ROUTES = 2000;
/** The most nodes in all call trees together. It is also the most unfinished trees that are tracked. */
const MAX_NODES = 200_000;

/** Measures the time during which at least one of several overlapping activities is running. */
class Stopwatch {
  #running = 0;
  #since = 0;
  #sum = 0;

  change(by: 1 | -1, now: number): void {
    if (this.#running > 0) this.#sum += now - this.#since;
    this.#running += by;
    this.#since = now;
  }

  read(now: number): number {
    return this.#sum + (this.#running > 0 ? now - this.#since : 0);
  }
}

/**
 * A call tree node of one request that is still running. It is merged into a `TimedNode` when the request
 * ends.
 */
class Branch {
  calls = 0;
  readonly total = new Stopwatch();
  readonly self = new Stopwatch();
  readonly children = new Map<TimedNode['key'], Branch>();
}

/** The state of one span. */
interface Frame {
  readonly branch: Branch;
  readonly parent: Frame | undefined;
  readonly depth: number;
  isOpen: boolean;
  /** The number of children that are open or have an open descendant. Self time runs only while this is 0. */
  activeChildren: number;
}

export class CallTrees {
  readonly #frames = createSlot<Frame>();
  readonly #routes = new Map<string, TimedNode>();
  readonly #open = new Map<Frame, ReadableSpan>();
  #nodes = 0;

  start(span: Span, parentContext: Context, key: TimedNode['key']): void {
    const now = performance.now();
    const enclosing = isRequest(span) ? undefined : this.#frames.get(trace.getSpanContext(parentContext));
    if (enclosing && enclosing.depth >= MAX_DEPTH) {
      // The span is too deep to be timed. `isOpen: false` makes `end` ignore it, and `depth: Infinity` makes
      // its descendants count as too deep as well.
      this.#frames.set(span.spanContext(), {
        ...enclosing,
        isOpen: false,
        parent: enclosing,
        depth: Infinity,
      });
      return;
    }
    const parent = enclosing ?? this.#newRoot(span);
    const branch = parent.branch.children.get(key) ?? new Branch();
    parent.branch.children.set(key, branch);
    branch.calls++;
    branch.total.change(1, now);
    branch.self.change(1, now);
    this.#frames.set(span.spanContext(), {
      branch,
      parent,
      depth: parent.depth + 1,
      isOpen: true,
      activeChildren: 0,
    });
    pauseSelfTime(parent, now);
  }

  end(span: ReadableSpan): void {
    const frame = this.#frames.get(span.spanContext());
    if (!frame?.isOpen) return;
    const now = performance.now();
    frame.isOpen = false;
    frame.branch.total.change(-1, now);
    if (frame.activeChildren === 0) {
      frame.branch.self.change(-1, now);
      resumeSelfTime(frame.parent, now);
    }
    const root = frame.depth === 1 ? frame.parent : undefined;
    if (root && this.#open.delete(root)) this.#add(this.#routes, root, span, now);
  }

  /**
   * Returns each route with its call tree. Spans outside any request are listed under the route `''`. They
   * are included even if they are still open, as the span of a script's `main` function may be.
   */
  routes(): [string, TimedNode][] {
    const open = [...this.#open].filter(([, span]) => !isRequest(span));
    const routes = open.length > 0 ? structuredClone(this.#routes) : this.#routes;
    const nodes = this.#nodes;
    for (const [root, span] of open) this.#add(routes, root, span, performance.now());
    this.#nodes = nodes;
    return [...routes];
  }

  #newRoot(span: ReadableSpan): Frame {
    const root = { branch: new Branch(), parent: undefined, depth: 0, isOpen: false, activeChildren: 0 };
    if (this.#open.size < MAX_NODES) this.#open.set(root, span);
    return root;
  }

  #add(routes: Map<string, TimedNode>, root: Frame, span: ReadableSpan, now: number): void {
    const name = isRequest(span) ? span.name : '';
    if (!routes.has(name) && routes.size >= MAX_ROUTES) return;
    const node = routes.get(name) ?? { key: name, calls: 0, total: 0, self: 0, children: [] };
    routes.set(name, node);
    node.calls++;
    for (const branch of root.branch.children.values()) node.total += branch.total.read(now);
    this.#merge(node, root.branch, now);
  }

  #merge(into: TimedNode, { children }: Branch, now: number): void {
    for (const [key, branch] of children) {
      let node = into.children.find((child) => child.key === key);
      if (!node) {
        if (this.#nodes++ >= MAX_NODES) continue;
        node = { key, calls: 0, total: 0, self: 0, children: [] };
        into.children.push(node);
      }
      node.calls += branch.calls;
      node.total += branch.total.read(now);
      node.self += branch.self.read(now);
      this.#merge(node, branch, now);
    }
  }
}

/**
 * Called when a child of `parent` starts. Stops the self time of the child's nearest open ancestor, unless
 * that time is already stopped.
 */
function pauseSelfTime(parent: Frame, now: number): void {
  for (let frame: Frame | undefined = parent; frame; frame = frame.parent) {
    frame.activeChildren++;
    if (frame.activeChildren > 1) return;
    if (frame.isOpen) {
      frame.branch.self.change(-1, now);
      return;
    }
  }
}

/** Called when a child of `parent` and all of that child's descendants have ended. Undoes `pauseSelfTime`. */
function resumeSelfTime(parent: Frame | undefined, now: number): void {
  for (let frame = parent; frame; frame = frame.parent) {
    frame.activeChildren--;
    if (frame.activeChildren !== 0) return;
    if (frame.isOpen) {
      frame.branch.self.change(1, now);
      return;
    }
  }
}

const isRequest = ({ kind }: ReadableSpan): boolean => kind === SpanKind.SERVER || kind === SpanKind.CONSUMER;
