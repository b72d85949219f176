// Adds spans up into a tree for each route, and keeps none of them.
import { type Context, SpanKind, trace } from '@opentelemetry/api';
import type { ReadableSpan, Span } from '@opentelemetry/sdk-trace';
import { createSlot } from '../../base/slot.js';
import type { TimedNode } from './format.js';

const MAX_DEPTH = 60;
const MAX_ROUTES = 2000;
const MAX_NODES = 200_000;

/** The time in which at least one of several things was going on. */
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

/** Like a `TimedNode`, within one request. */
class Branch {
  calls = 0;
  readonly total = new Stopwatch();
  readonly self = new Stopwatch();
  readonly children = new Map<TimedNode['key'], Branch>();
}

interface Frame {
  readonly branch: Branch;
  readonly parent: Frame | undefined;
  readonly depth: number;
  isOpen: boolean;
  /** Its children that are open, or have such descendants. */
  busy: number;
}

export class Frames {
  readonly #frames = createSlot<Frame>();
  readonly #routes = new Map<string, TimedNode>();
  readonly #open = new Map<Frame, ReadableSpan>();
  #nodes = 0;

  start(span: Span, within: Context, key: TimedNode['key']): void {
    const now = performance.now();
    const above = isRequest(span) ? undefined : this.#frames.get(trace.getSpanContext(within));
    // What is too far down counts as part of what is above it.
    if (above && above.depth >= MAX_DEPTH)
      return void this.#frames.set(span.spanContext(), {
        ...above,
        isOpen: false,
        parent: above,
        depth: Infinity,
      });
    const parent = above ?? this.#newRoot(span);
    const branch = parent.branch.children.get(key) ?? new Branch();
    parent.branch.children.set(key, branch);
    branch.calls++;
    branch.total.change(1, now);
    branch.self.change(1, now);
    this.#frames.set(span.spanContext(), { branch, parent, depth: parent.depth + 1, isOpen: true, busy: 0 });
    for (let each: Frame | undefined = parent; each && each.busy++ === 0; each = each.parent) {
      if (!each.isOpen) continue;
      each.branch.self.change(-1, now);
      break;
    }
  }

  end(span: ReadableSpan): void {
    const frame = this.#frames.get(span.spanContext());
    if (!frame?.isOpen) return;
    const now = performance.now();
    frame.isOpen = false;
    frame.branch.total.change(-1, now);
    if (frame.busy === 0) {
      frame.branch.self.change(-1, now);
      for (let each = frame.parent; each && --each.busy === 0; each = each.parent) {
        if (!each.isOpen) continue;
        each.branch.self.change(1, now);
        break;
      }
    }
    if (frame.depth === 1 && frame.parent && this.#open.delete(frame.parent))
      this.#add(this.#routes, frame.parent, span, now);
  }

  /** With what is still open outside any request, such as a script's `main`. */
  routes(): [string, TimedNode][] {
    const open = [...this.#open].filter(([, span]) => !isRequest(span));
    const routes = open.length > 0 ? structuredClone(this.#routes) : this.#routes;
    const nodes = this.#nodes;
    for (const [root, span] of open) this.#add(routes, root, span, performance.now());
    this.#nodes = nodes;
    return [...routes];
  }

  #newRoot(span: ReadableSpan): Frame {
    const root = { branch: new Branch(), parent: undefined, depth: 0, isOpen: false, busy: 0 };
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
      let node = into.children.find((each) => each.key === key);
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

const isRequest = ({ kind }: ReadableSpan): boolean => kind === SpanKind.SERVER || kind === SpanKind.CONSUMER;
